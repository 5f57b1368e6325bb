import type { ByteSource } from '../../base/byte-source.js';
import { quote } from '../../base/words.js';
import type { PlacedColumn } from '../format.js';
import type { Spelling, TextLayout } from '../layout.js';
import type { Column, ColumnType } from '../table.js';
import { type Block, scanBlocks, type TextRows } from '../text/blocks.js';
import { parseDelimited } from '../text/delimited.js';
import { recordsOf, splitLines } from '../text/json-lines.js';
import { SpellingEvidence } from './evidence.js';

/** Enough to outvote slips. Only a column that is still in doubt is read further. */
const SAMPLE_LEVELS = 200;

interface Witness {
  position: number;
  /** Unset when nobody has said what the column holds. */
  type?: ColumnType;
  isWanted: boolean;
  evidence: SpellingEvidence;
}

/**
 * Decides the decimal mark and the order of day and month, once for the file. The sample nearly always settles both.
 * If it leaves a wanted column in doubt, the file is read until a cell settles it; if none does, the layout says so.
 */
export async function settleSpelling(
  source: ByteSource,
  layout: TextLayout,
  sample: Block,
  wanted?: PlacedColumn[],
): Promise<TextLayout> {
  const witnesses = layout.columns.map((_, position): Witness => {
    const type = wanted?.find((column) => column.position === position)?.type;
    return { position, type, isWanted: !wanted || type !== undefined, evidence: new SpellingEvidence() };
  });
  const open = () => {
    const spelling = verdict(layout.spelling, witnesses);
    return witnesses.filter((witness) => isOpen(witness, spelling, layout));
  };
  hear(
    sample,
    layout,
    witnesses.filter(({ isWanted }) => isWanted),
    SAMPLE_LEVELS,
  );
  if (open().length > 0 || !verdict(layout.spelling, witnesses).decimal) {
    hear(
      sample,
      layout,
      witnesses.filter(({ isWanted }) => !isWanted),
      SAMPLE_LEVELS,
    );
  }
  if (open().length > 0) {
    const heard = open();
    const scan = (block: Block) => hear(block, layout, mayShowSpelling(block, heard) ? heard : []);
    for await (const _ of scanBlocks(source, layout, undefined, scan)) if (open().length === 0) break;
  }

  const spelling = verdict(layout.spelling, witnesses);
  const place = (position: number) =>
    `Column ${quote(layout.columns[position])} of ${quote(source.name, 200)}`;
  const ambiguous = witnesses.flatMap((witness) => {
    const { position } = witness;
    const doubt = doubtOf(witness, spelling, layout);
    return doubt ? [{ position, message: `${place(position)} is ambiguous: ${doubt}` }] : [];
  });
  const warnings = witnesses
    .filter(
      ({ isWanted, evidence }) =>
        isWanted && evidence.doubts.point && !spelling.decimal && !',;'.includes(layout.delimiter),
    )
    .map(
      ({ position, evidence }) =>
        `${place(position)}: the point in ${evidence.doubts.point} is read as a decimal mark. If it groups thousands, set read.decimal to "," in the job.`,
    );
  const otherDecimal = witnesses
    .filter(({ evidence }) => !layout.spelling.decimal && usesOtherMark(evidence, spelling))
    .map(({ position }) => position);
  return { ...layout, spelling, ambiguous, otherDecimal, warnings: [...layout.warnings, ...warnings] };
}

function hear(block: Block, layout: TextLayout, witnesses: Witness[], mostLevels?: number): TextRows {
  const add = ({ evidence, type }: Witness, cells: readonly unknown[]) => {
    for (const cell of cells.slice(0, mostLevels)) if (typeof cell === 'string') evidence.add(cell, type);
  };
  if (layout.format === 'jsonl') {
    const rows = splitLines(block, layout);
    const records = recordsOf(rows, layout, new Map());
    for (const witness of witnesses)
      add(
        witness,
        records.map((record) => record[layout.columns[witness.position]]),
      );
    return rows;
  }
  const rows = parseDelimited(
    block,
    layout,
    witnesses.map(({ position }) => ({ name: '', type: 'text', position })),
  );
  const levelsOf = (column: Column) => (column.type === 'text' ? column.levels : []);
  for (const [i, witness] of witnesses.entries()) add(witness, levelsOf(rows.columns[i]));
  return rows;
}

/** The job's word comes first, then the wanted columns', then the others'. */
function verdict(given: Spelling, witnesses: Witness[]): Spelling {
  const [first, second] = [true, false].map((isWanted) =>
    witnesses
      .filter((witness) => witness.isWanted === isWanted)
      .filter(
        ({ evidence }) => evidence.decimal || evidence.votes['day-first'] + evidence.votes['month-first'] > 0,
      )
      .reduce((sum, { evidence }) => sum.merge(evidence), new SpellingEvidence()),
  );
  const isMixed = first.votes['day-first'] > 0 && first.votes['month-first'] > 0;
  return {
    ...given,
    decimal: given.decimal ?? first.decimal ?? second.decimal,
    dateOrder: given.dateOrder ?? first.dateOrder ?? (isMixed ? undefined : second.dateOrder),
  };
}

/** Whether rows not yet heard could change how the column is read. */
function isOpen(witness: Witness, spelling: Spelling, layout: TextLayout): boolean {
  const { isWanted, type, evidence } = witness;
  const mayHaveDates = evidence.hasYearLast || (type === 'timestamp' && evidence.isEmpty);
  // A file with commas between its cells hardly ever has them for decimal marks.
  const mayHaveCommas =
    layout.delimiter !== ',' && (evidence.hasNumber || type === 'number' || type === 'integer');
  const isUndecided = (mayHaveDates && !spelling.dateOrder) || (mayHaveCommas && !spelling.decimal);
  return isWanted && (isUndecided || doubtOf(witness, spelling, layout) !== undefined);
}

/** A cheap test that lets a file of whole numbers go by. */
const mayShowSpelling = ({ bytes }: Block, witnesses: Witness[]) =>
  bytes.includes(',') ||
  bytes.includes('.') ||
  witnesses.some(({ type, evidence }) => type === 'timestamp' || evidence.hasYearLast);

function doubtOf(
  { isWanted, evidence: { doubts } }: Witness,
  spelling: Spelling,
  { delimiter }: TextLayout,
): string | undefined {
  // Semicolons go with decimal commas, so between them a point is in doubt too.
  const number = doubts.comma ?? (delimiter === ';' ? doubts.point : undefined);
  if (isWanted && number && !spelling.decimal) {
    return `the mark in ${quote(number)} may be a decimal mark or group thousands. Set read.decimal in the job to "," or ".".`;
  }
  if (!isWanted || !doubts.date || spelling.dateOrder) return undefined;
  return `the day or the month may come first in ${quote(doubts.date)}. Set read.dateOrder in the job to day-first or month-first.`;
}

/** One slip among whole numbers is not a habit. */
function usesOtherMark({ votes }: SpellingEvidence, { decimal }: Spelling): boolean {
  return decimal !== undefined && votes[decimal] === 0 && votes[decimal === '.' ? ',' : '.'] > 1;
}
