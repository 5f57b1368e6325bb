import { LIMITS } from '../../base/limits.js';
import { parseNumber } from '../cells/number.js';
import type { TextLayout } from '../layout.js';
import { skipByteOrderMark } from '../text/encoding.js';
import { afterLineEnd } from '../text/lines.js';
import { cellsOf } from '../text/split-block.js';
import { type CellOffsets, endOfRow, splitRow } from '../text/split-row.js';

const MAX_ROWS = 100;
const MAX_COMMENTS = 2000;

export interface SampleRow {
  offsets: CellOffsets;
  /** Trimmed. */
  cells: string[];
  followsBlank: boolean;
}

/** The first rows that are not blank, if this is the delimiter. */
export function sampleRows(
  sample: Buffer,
  start: number,
  delimiter: string,
  encoding: TextLayout['encoding'],
  { escapes = false, maxRows = MAX_ROWS } = {},
): SampleRow[] {
  const rows: SampleRow[] = [];
  const dialect = { delimiter: delimiter.charCodeAt(0), escapes };
  let followsBlank = false;
  for (let at = start, comments = 0; at < sample.length && rows.length - comments < maxRows; ) {
    const offsets = splitRow(sample, skipByteOrderMark(sample, at), dialect, true) as CellOffsets;
    // One cell past the limit is enough to refuse the file.
    const row: SampleRow = {
      offsets,
      followsBlank,
      cells: cellsOf(sample, offsets.slice(0, LIMITS.columns + 2), encoding).map((cell) => cell.trim()),
    };
    followsBlank = filledCount(row) === 0;
    if (!followsBlank) rows.push(row);
    if (isComment(row) && comments < MAX_COMMENTS) comments++;
    at = afterLineEnd(sample, endOfRow(offsets));
  }
  return rows;
}

export const isComment = ({ cells }: SampleRow): boolean => /^(?:#|\/\/|```)/.test(cells[0]);

export const hasNumber = ({ cells }: SampleRow): boolean =>
  cells.some(
    (cell) => typeof parseNumber(cell, '.') === 'number' || typeof parseNumber(cell, ',') === 'number',
  );

/** Up to the last cell that is not empty. */
export const filledWidth = ({ cells }: SampleRow): number => cells.findLastIndex(Boolean) + 1;

export const filledCount = ({ cells }: SampleRow): number => cells.filter(Boolean).length;

/** The commonest number of cells, the larger one in a tie. */
export function usualWidth(rows: SampleRow[]): number | undefined {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0];
}
