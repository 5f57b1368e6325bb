import { hasNumericMarker } from '../cells/cell.js';
import { convertColumn, mapLevels, parseLevelsInto } from '../cells/convert.js';
import { unescapeCell } from '../cells/escape.js';
import type { PlacedColumn, RowBatch } from '../format.js';
import { formatsOf, type TextLayout } from '../layout.js';
import type { Column, ColumnType, RowProblems, TextColumn } from '../table.js';
import type { Block, TextRows } from './blocks.js';
import { cellReader } from './cell-reader.js';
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

const unescaped = (column: TextColumn, { escapes, delimiter }: TextLayout) =>
  mapLevels(column, (cell) => unescapeCell(cell, escapes ? delimiter : undefined));

/**
 * The rows at the start of a block, with as few cells of each column as show its kinds: one example for all plain
 * integers, fractions or times, and each distinct other cell.
 */
export function exampleCells(
  whole: Block,
  layout: TextLayout,
  positions: number[],
): TextRows & { examples: (readonly string[])[] } {
  const rows = splitBlock(whole, layout, positions);
  const cells = cellReader(rows, positions.length, layout.encoding);
  const examples = positions.map((position, i) => {
    const formats = formatsOf(layout, position);
    const levels = (onlyOdd: boolean) => unescaped(cells.intern(i, onlyOdd), layout).levels;
    if (hasNumericMarker(formats)) return levels(false);
    const { hasInteger, hasFraction, hasOdd } = cells.classify(i, formats.decimal);
    const numbers = [...(hasInteger ? ['1'] : []), ...(hasFraction ? ['1e0'] : [])];
    if (numbers.length > 0 || !hasOdd) return hasOdd ? [...numbers, ...levels(true)] : numbers;
    cells.parseTimestamps(i);
    return [...(cells.values().some(Number.isFinite) ? ['2000-01-01'] : []), ...levels(true)];
  });
  return { ...rows, examples };
}

/** Reads the i-th of the split columns. The kernel parses plain cells, and each distinct odd one is parsed here. */
function columnReader(rows: SplitRows, layout: TextLayout, columnCount: number) {
  const cells = cellReader(rows, columnCount, layout.encoding);
  const intern = (i: number, onlyOdd: boolean) => unescaped(cells.intern(i, onlyOdd), layout);

  return ({ name, type, position, lenient }: PlacedColumn, i: number): Column => {
    const problems: RowProblems = lenient ? new Map() : rows.problems;
    if (type === 'text') return intern(i, false);
    const formats = formatsOf(layout, position);
    if (type === 'boolean' || hasNumericMarker(formats))
      return convertColumn(intern(i, false), { name, type }, formats, problems);
    const oddCount = type === 'timestamp' ? cells.parseTimestamps(i) : cells.parseNumbers(i, formats.decimal);
    const values = cells.values();
    if (oddCount > 0) parseLevelsInto(values, intern(i, true), { name, type }, formats, problems);
    return { type, values };
  };
}
