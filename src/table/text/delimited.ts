import { convertColumn, mapLevels, parseLevelsInto } from '../cells/convert.js';
import { unescapeCell } from '../cells/escape.js';
import type { PlacedColumn, RowBatch } from '../format.js';
import { formatsOf, type TextLayout } from '../layout.js';
import type { Column, ColumnType, RowProblems, TextColumn } from '../table.js';
import type { Block, TextRows } from './blocks.js';
import { decodeText } from './encoding.js';
import { rejectLastTotals } from './non-data.js';
import { refuseOtherHeader } from './other-header.js';
import { type SplitRows, splitBlock } from './split-block.js';

/** The rows at the start of a block, with the wanted columns parsed. */
export interface ParsedRows extends TextRows {
  columns: Column[];
  problems: RowProblems;
  allColumns: RowBatch['allColumns'];
}

export function parseDelimited(whole: Block, layout: TextLayout, wanted: PlacedColumn[]): ParsedRows {
  const positions = wanted.map(({ position }) => position);
  const rows = splitBlock(whole, layout, positions);
  const { block, rowCount, spans, nextLine, problems } = rows;
  const read = columnReader(rows, layout, wanted.length);
  const columns = wanted.map((column, i) => {
    const cells = read(column, i);
    return cells.type === 'text' ? convertColumn(cells, column, layout.spelling, problems) : cells;
  });
  refuseOtherHeader(rows, columns, layout);
  if (layout.hasUnseenEnd && whole.isLast) rejectLastTotals(rows, layout);
  const allColumns = async (types: readonly ColumnType[]) => readAllColumns(block, layout, types);
  return { block, rowCount, spans, nextLine, columns, problems, allColumns };
}

/** Text comes as it was written. */
function readAllColumns(block: Block, layout: TextLayout, types: readonly ColumnType[]): Column[] {
  const read = columnReader(splitBlock(block, layout, [...types.keys()]), layout, types.length);
  return types.map((type, position) => read({ name: layout.columns[position], type, position }, position));
}

/** Reads the i-th of the split columns. The kernel parses plain cells, and each distinct odd one is parsed here. */
function columnReader(rows: SplitRows, layout: TextLayout, columnCount: number) {
  const { heap, textAt, boundsAt, rowCount, block } = rows;
  const { kernel } = heap;
  const slotBits = Math.ceil(Math.log2(2 * rowCount + 2));
  const [valuesAt, codesAt, levelsAt] = [8, 4, 8].map((size) => heap.reserve(rowCount * size));
  const slotsAt = heap.reserve(4 << slotBits);
  const { buffer } = heap;
  const cellsAt = (i: number) => [textAt, boundsAt + i * 8, columnCount * 8, rowCount] as const;

  const intern = (i: number, onlyOdd: boolean): TextColumn => {
    new Int32Array(buffer, slotsAt, 1 << slotBits).fill(0);
    const oddAt = onlyOdd ? valuesAt : 0;
    const count = kernel.internCells(...cellsAt(i), oddAt, slotsAt, slotBits, codesAt, levelsAt);
    const bounds = new Int32Array(buffer, levelsAt, count * 2);
    const levels = Array.from({ length: count }, (_, code) =>
      decodeText(block.bytes, bounds[2 * code], bounds[2 * code + 1], layout.encoding),
    );
    return mapLevels(
      { type: 'text', codes: new Int32Array(buffer, codesAt, rowCount).slice(), levels },
      (cell) => unescapeCell(cell, layout.escapes ? layout.delimiter : undefined),
    );
  };

  return ({ name, type, position, lenient }: PlacedColumn, i: number): Column => {
    const problems: RowProblems = lenient ? new Map() : rows.problems;
    if (type === 'text') return intern(i, false);
    const formats = formatsOf(layout, position);
    // The kernel would take a marker such as -999 for a value.
    const hasMarker = formats.missing?.some((marker) => /\d/.test(marker));
    if (type === 'boolean' || hasMarker)
      return convertColumn(intern(i, false), { name, type }, formats, problems);
    const oddCount =
      type === 'timestamp'
        ? kernel.parseTimestamps(...cellsAt(i), valuesAt)
        : kernel.parseNumbers(...cellsAt(i), (formats.decimal ?? '.').charCodeAt(0), valuesAt);
    const values = new Float64Array(buffer, valuesAt, rowCount).slice();
    if (oddCount > 0) parseLevelsInto(values, intern(i, true), { name, type }, formats, problems);
    return { type, values };
  };
}
