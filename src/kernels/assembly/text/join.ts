import { append } from './bytes';
import { formatNumber } from './format-number';

/**
 * Writes each kept row: its span of `text`, a cell from each column, and piece 0. Returns the end of the output.
 * - `spans` [rows, 3]: start, end and a word that is not used. `kept` [rows]: bytes, 0 to leave a row out.
 * - `pieces` [pieceCount + 1]: the address of each ready-made text, then the end of the last.
 * - `columns` [columnCount, 3]: the address of its float64 values or 0, of its int32 codes or 0, and its first piece.
 *   That piece stands for a missing cell. The next one leads a number, or is the cell of code 0.
 */
export function joinRows(
  text: usize,
  spans: usize,
  kept: usize,
  rows: u32,
  columns: usize,
  columnCount: u32,
  pieces: usize,
  out: usize,
): usize {
  const columnsEnd = columns + columnCount * 12;
  for (let row: u32 = 0; row < rows; row++) {
    if (load<u8>(kept + row) === 0) continue;
    const span = spans + row * 12;
    out = inline.always(append(out, text + load<u32>(span), load<u32>(span, 4) - load<u32>(span)));
    for (let column = columns; column < columnsEnd; column += 12) {
      const values = load<u32>(column);
      const value = values === 0 ? NaN : load<f64>(values + (row << 3));
      const isNumber = abs(value) < Infinity;
      const choice = values === 0 ? load<i32>(load<u32>(column, 4) + (row << 2)) + 1 : <i32>isNumber;
      out = inline.always(appendPiece(out, pieces + ((load<u32>(column, 8) + choice) << 2)));
      if (isNumber) out = inline.always(formatNumber(out, value));
    }
    out = inline.always(appendPiece(out, pieces));
  }
  return out;
}

function appendPiece(out: usize, piece: usize): usize {
  return inline.always(append(out, load<u32>(piece), load<u32>(piece, 4) - load<u32>(piece)));
}
