// Rows may have more cells than the header: empty ones after a last delimiter, or R's row names at their start.
// Taking one for the other puts every cell under the wrong name.
import { UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import type { ReadOptions } from '../../job/read-options.js';
import { parseCell } from '../cells/cell.js';
import { matchName } from '../column-names.js';
import type { ColumnSpec } from '../table.js';
import { QUOTE } from '../text/lines.js';
import { filledWidth, type SampleRow, usualWidth } from './sample-rows.js';

const ID_NAME = /(?:^|[^a-z])(?:id|key|no|nr|num|number|index|idx|row|rank|#)$|[a-z]I[dD]$/;

/** The empty cells that rows have after the last column. A row without them, and with that column empty, refutes it. */
export function countExtraCells(rows: SampleRow[], width: number): number {
  const usual = usualWidth(rows) ?? width;
  const padded = rows.filter((row) => row.cells.length === usual && filledWidth(row) <= width);
  const isRefuted = rows.some(
    (row) => row.cells.length === width && filledWidth(row) < width && filledWidth(row) > width / 2,
  );
  return usual > width && padded.length > rows.length / 2 && !isRefuted ? usual - width : 0;
}

interface Table {
  name: string;
  bytes: Buffer;
  delimiter: string;
  names: string[];
  rows: SampleRow[];
}

/** Whether each row starts with a name that the header lacks. Throws where the file does not tell. */
export function hasRowNames(table: Table, wanted: readonly ColumnSpec[], { rowNames }: ReadOptions): boolean {
  const { bytes, names } = table;
  const rows = table.rows.filter(({ cells }) => cells.length === names.length + 1);
  if (rows.length === 0 || rows.length < 0.9 * table.rows.length) return false;
  if (rowNames !== undefined) return rowNames;
  const columnAt = (position: number) => rows.map(({ cells }) => cells[position]);
  const isKey = (cells: string[]) => !cells.includes('') && new Set(cells).size === cells.length;
  if (!isKey(columnAt(0))) return false;
  const isQuoted = (position: number) => rows.every(({ offsets }) => bytes[offsets[position]] === QUOTE);
  const isCounter = rows.length > 1 && columnAt(0).every((cell, row) => cell === String(row + 1));
  const isNumbered = columnAt(0).every((cell) => /^\d+$/.test(cell));
  // R quotes its row numbers, and no other number.
  if (isNumbered && isQuoted(0) && names.some((_, i) => !isQuoted(i + 1) && columnAt(i + 1).some(Boolean)))
    return true;
  const startsWithId = ID_NAME.test(names[0]) || ID_NAME.test(names[0].toLowerCase());
  if (startsWithId && !isKey(columnAt(1))) return false;

  const [plain, shifted] = [0, 1].map((shift) => misfits(rows, names, wanted, shift));
  if (shifted > plain) return false;
  if (columnAt(names.length).some(Boolean) || isQuoted(names.length)) {
    if (table.delimiter !== ',' || isQuoted(0) || !hasSplitCell(rows, bytes, isCounter && !startsWithId))
      return true;
  } else {
    const isWholeNumber = (cell: string) => /^\d+$/.test(cell);
    if (shifted < plain) return true;
    if (!isCounter || (startsWithId && !columnAt(1).every(isWholeNumber))) return false;
  }
  throw new UserError(
    `The rows of ${quote(table.name, 200)} have one cell more than its header. If they start with R's row names, set read.rowNames to true in the job. If they end with a delimiter, set it to false. If a cell holds a delimiter, quote it.`,
  );
}

/** How many wanted cells cannot be read in their types, if they stand `shift` places to the right of their names. */
function misfits(rows: SampleRow[], names: string[], wanted: readonly ColumnSpec[], shift: number): number {
  return wanted.reduce((sum, { name, type }) => {
    const [position] = matchName(name, names);
    if (type === 'text' || position === undefined) return sum;
    const isBad = ({ cells }: SampleRow) =>
      /^not /.test(String(parseCell(cells[position + shift], type, {})));
    return sum + rows.filter(isBad).length;
  }, 0);
}

/** Whether two neighbours could be one cell with a comma in every row: `2,5`, `1,604.87` or `Smith, J`. */
function hasSplitCell(rows: SampleRow[], bytes: Buffer, skipsFirst: boolean): boolean {
  const isSplitAt =
    (position: number) =>
    ({ cells, offsets }: SampleRow) =>
      bytes[offsets[position + 1]] === 0x20 ||
      /^\W?\d+,(?:\d+|\d{3}\.\d+)$/.test(`${cells[position]},${cells[position + 1]}`);
  return rows[0].cells
    .slice(1)
    .some((_, position) => (position > 0 || !skipsFirst) && rows.every(isSplitAt(position)));
}
