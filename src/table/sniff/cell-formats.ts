import type { ByteSource } from '../../base/byte-source.js';
import { quote } from '../../base/words.js';
import type { PlacedColumn } from '../format.js';
import type { CellFormats, TextLayout } from '../layout.js';
import { type Column, type ColumnType, isNumber } from '../table.js';
import { type Block, scanBlocks, type TextRows } from '../text/blocks.js';
import { parseDelimited } from '../text/delimited.js';
import { recordsOf, splitLines } from '../text/json-lines.js';
import { FormatEvidence } from './evidence.js';

/** Enough to outweigh typing errors. Only a column that is still ambiguous is read further. */
const SAMPLE_LEVELS = 200;

interface ColumnEvidence {
  position: number;
  /** Unset when the column's type is not known. */
  type?: ColumnType;
  isWanted: boolean;
  evidence: FormatEvidence;
}

/**
 * Decides the decimal mark and the order of day and month, once for the file. The sample nearly always shows both.
 * If it leaves a wanted column ambiguous, the file is read until a cell decides it; if none does, the layout says so.
 */
export async function inferCellFormats(
  source: ByteSource,
  layout: TextLayout,
  sample: Block,
  wanted?: PlacedColumn[],
): Promise<TextLayout> {
  const columns = layout.columns.map((_, position): ColumnEvidence => {
    const type = wanted?.find((column) => column.position === position)?.type;
    return { position, type, isWanted: !wanted || type !== undefined, evidence: new FormatEvidence() };
  });
  const open = () => {
    const formats = decide(layout.spelling, columns);
    return columns.filter((column) => isOpen(column, formats, layout));
  };
  const [used, unused] = [true, false].map((is) => columns.filter(({ isWanted }) => isWanted === is));
  collect(sample, layout, used, SAMPLE_LEVELS);
  if (open().length > 0 || !decide(layout.spelling, columns).decimal)
    collect(sample, layout, unused, SAMPLE_LEVELS);
  if (open().length > 0) {
    const undecided = open();
    const scan = (block: Block) => collect(block, layout, mayShowFormats(block, undecided) ? undecided : []);
    for await (const _ of scanBlocks(source, layout, undefined, scan)) if (open().length === 0) break;
  }

  const formats = decide(layout.spelling, columns);
  const place = (position: number) =>
    `Column ${quote(layout.columns[position])} of ${quote(source.name, 200)}`;
  const ambiguous = columns.flatMap((column) => {
    const { position } = column;
    const ambiguity = ambiguityOf(column, formats, layout) ?? mixedUnits(column);
    return ambiguity ? [{ position, message: `${place(position)} is ambiguous: ${ambiguity}` }] : [];
  });
  const warnings = columns
    .filter(
      ({ isWanted, evidence }) =>
        isWanted && evidence.ambiguous.point && !formats.decimal && !',;'.includes(layout.delimiter),
    )
    .map(
      ({ position, evidence }) =>
        `${place(position)}: the point in ${evidence.ambiguous.point} is read as a decimal mark. If it groups thousands, set read.decimal to "," in the job.`,
    );
  const percents = used.filter(({ type, evidence }) => type !== 'text' && evidence.units.has('%'));
  for (const { position, evidence } of percents) {
    warnings.push(
      `${place(position)}: a percentage such as ${evidence.units.get('%')} is read as a fraction, where 100% is 1.`,
    );
  }
  const otherDecimal = columns
    .filter(({ evidence }) => !layout.spelling.decimal && usesOtherMark(evidence, formats))
    .map(({ position }) => position);
  return {
    ...layout,
    spelling: formats,
    ambiguous: [...(layout.ambiguous ?? []), ...ambiguous],
    otherDecimal,
    warnings: [...layout.warnings, ...warnings],
  };
}

function collect(block: Block, layout: TextLayout, columns: ColumnEvidence[], maxLevels?: number): TextRows {
  const add = ({ evidence, type }: ColumnEvidence, cells: readonly unknown[]) => {
    for (const cell of cells.slice(0, maxLevels)) if (typeof cell === 'string') evidence.add(cell, type);
  };
  if (layout.format === 'jsonl') {
    const rows = splitLines(block, layout);
    const records = recordsOf(rows, layout, new Map());
    const cellsAt = (position: number) => records.map((record) => record[layout.columns[position]]);
    for (const column of columns) add(column, cellsAt(column.position));
    return rows;
  }
  const asText = columns.map(({ position }): PlacedColumn => ({ name: '', type: 'text', position }));
  const rows = parseDelimited(block, layout, asText);
  const levelsOf = (column: Column) => (column.type === 'text' ? column.levels : []);
  for (const [i, column] of columns.entries()) add(column, levelsOf(rows.columns[i]));
  return rows;
}

/** The job's options come first, then the wanted columns, then the others. */
function decide(given: CellFormats, columns: ColumnEvidence[]): CellFormats {
  const [first, second] = [true, false].map((isWanted) =>
    columns
      .filter((column) => column.isWanted === isWanted)
      .filter(
        ({ evidence }) => evidence.decimal || evidence.votes['day-first'] + evidence.votes['month-first'] > 0,
      )
      .reduce((sum, { evidence }) => sum.merge(evidence), new FormatEvidence()),
  );
  const isMixed = first.votes['day-first'] > 0 && first.votes['month-first'] > 0;
  return {
    ...given,
    decimal: given.decimal ?? first.decimal ?? second.decimal,
    dateOrder: given.dateOrder ?? first.dateOrder ?? (isMixed ? undefined : second.dateOrder),
  };
}

/** Whether rows not yet read could change how the column is read. */
function isOpen(column: ColumnEvidence, formats: CellFormats, layout: TextLayout): boolean {
  const { isWanted, type, evidence } = column;
  const mayHaveDates = evidence.hasYearLast || (type === 'timestamp' && evidence.isEmpty);
  // A file with commas between its cells hardly ever has them for decimal marks.
  const mayHaveCommas = layout.delimiter !== ',' && (evidence.hasNumber || isNumber(type));
  const isUndecided = (mayHaveDates && !formats.dateOrder) || (mayHaveCommas && !formats.decimal);
  return isWanted && (isUndecided || ambiguityOf(column, formats, layout) !== undefined);
}

/** A cheap test that skips blocks of whole numbers. */
const mayShowFormats = ({ bytes }: Block, columns: ColumnEvidence[]) =>
  bytes.includes(',') ||
  bytes.includes('.') ||
  columns.some(({ type, evidence }) => type === 'timestamp' || evidence.hasYearLast);

function ambiguityOf(
  { isWanted, evidence: { ambiguous } }: ColumnEvidence,
  formats: CellFormats,
  { delimiter }: TextLayout,
): string | undefined {
  // Semicolons go with decimal commas, so between them a point is ambiguous too.
  const number = ambiguous.comma ?? (delimiter === ';' ? ambiguous.point : undefined);
  if (isWanted && number && !formats.decimal) {
    return `the mark in ${quote(number)} may be a decimal mark or group thousands. Set read.decimal in the job to "," or ".".`;
  }
  if (!isWanted || !ambiguous.date || formats.dateOrder) return undefined;
  return `the day or the month may come first in ${quote(ambiguous.date)}. Set read.dateOrder in the job to day-first or month-first.`;
}

function mixedUnits({ isWanted, evidence: { units, bare } }: ColumnEvidence): string | undefined {
  const cells = [...units.values(), ...(units.has('%') && bare ? [bare] : [])];
  if (!isWanted || cells.length < 2) return undefined;
  return `${quote(cells[0])} and ${quote(cells[1])} are in different units. Write the column in one unit.`;
}

/** A single such cell is more likely an error. */
function usesOtherMark({ votes }: FormatEvidence, { decimal }: CellFormats): boolean {
  return decimal !== undefined && votes[decimal] === 0 && votes[decimal === '.' ? ',' : '.'] > 1;
}
