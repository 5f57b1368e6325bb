// The rules for where a row and its cells end. They look only ahead of the row's start, and give the same answer
// when the bytes stop at any later row's start. That is why a file reads alike however it is cut.
import { LIMITS } from '../../base/limits.js';
import { afterLineEnd, BACKSLASH, CR, findLineEnd, LF, QUOTE, SPACE, TAB } from './lines.js';

export interface Dialect {
  delimiter: number;
  /** Cells in a row; unset while it is not known. */
  width?: number;
  /** As in the layout. */
  escapes?: boolean;
}

/** Shape [cells + 1]. Cell i is bytes offsets[i] up to offsets[i + 1] - 1, with any quotes. */
export type CellOffsets = number[];

export const endOfRow = (offsets: CellOffsets): number => offsets[offsets.length - 1] - 1;

/** `backslash` holds inside quotes, as Spark writes it; `escapes` holds outside them too. */
type Quoting = 'doubled' | 'backslash' | 'escapes' | 'none';

interface Attempt {
  offsets: CellOffsets;
  /** A cell opens with a quote that does not close at the cell's end; it was taken as plain text. */
  hasStray: boolean;
  /** A quote does not close at all. */
  isOpen: boolean;
}

/** Splits the row at `start`. `bytes` ends with a whole line; undefined means that more of the file is needed. */
export function splitRow(
  bytes: Buffer,
  start: number,
  dialect: Dialect,
  isLast: boolean,
): CellOffsets | undefined {
  const { delimiter, width } = dialect;
  const fits = ({ offsets }: Attempt) => width === undefined || offsets.length === width + 1;
  const lineEnd = findLineEnd(bytes, start);
  const limit = Math.min(bytes.length, start + LIMITS.lineBytes);
  if (dialect.escapes && bytes.subarray(start, lineEnd).includes(BACKSLASH)) {
    const row = split(bytes, start, limit, delimiter, 'escapes');
    if (row.isOpen && !isLast && limit < start + LIMITS.lineBytes) return undefined;
    if (!row.hasStray && !row.isOpen) return row.offsets;
  }
  const line = split(bytes, start, lineEnd, delimiter, 'doubled');
  if (!line.hasStray && fits(line)) return line.offsets;
  const hasBackslash = bytes.subarray(start, lineEnd).includes(BACKSLASH);
  const escaped = hasBackslash ? split(bytes, start, lineEnd, delimiter, 'backslash') : line;
  if (!escaped.hasStray && fits(escaped)) return escaped.offsets;

  let ragged: CellOffsets | undefined;
  for (const quoting of ['doubled', 'backslash'] as const) {
    if (!(quoting === 'doubled' ? line : escaped).isOpen) continue;
    const row = split(bytes, start, limit, delimiter, quoting);
    if (row.isOpen && !isLast && limit < start + LIMITS.lineBytes) return undefined;
    const end = endOfRow(row.offsets);
    if (row.hasStray || end - start >= LIMITS.lineBytes || isRunOfRows(bytes, start, end, dialect)) continue;
    if (fits(row)) return row.offsets;
    ragged ??= row.offsets;
  }
  if (fits(line)) return line.offsets;
  const mayBeUnquoted = delimiter === TAB && bytes.subarray(start, lineEnd).includes(QUOTE);
  const literal = mayBeUnquoted ? split(bytes, start, lineEnd, delimiter, 'none') : line;
  return fits(literal) ? literal.offsets : (ragged ?? line.offsets);
}

/** TSV is often written with no quoting at all, and two stray quotes must not swallow the rows between them. */
function isRunOfRows(bytes: Buffer, start: number, end: number, { delimiter, width }: Dialect): boolean {
  if (delimiter !== TAB || width === undefined || width === 1) return false;
  let whole = 0;
  let broken = 0;
  for (let at = start; at < end; ) {
    const { offsets } = split(bytes, at, end, delimiter, 'none');
    if (offsets.length === width + 1) whole++;
    else if (at === start || endOfRow(offsets) === end) return false;
    else if (endOfRow(offsets) > at) broken++;
    at = afterLineEnd(bytes, endOfRow(offsets));
  }
  return whole > broken;
}

export function split(
  bytes: Buffer,
  start: number,
  limit: number,
  delimiter: number,
  quoting: Quoting,
): Attempt {
  const attempt: Attempt = { offsets: [start], hasStray: false, isOpen: false };
  for (let at = start; ; at++) {
    at = skipSpaces(bytes, at, limit, delimiter);
    if (at < limit && bytes[at] === QUOTE && quoting !== 'none') {
      const close = closingQuote(bytes, at + 1, limit, quoting);
      const after = skipSpaces(bytes, close + 1, limit, delimiter);
      if (close < limit && (after === limit || endsCell(bytes[after], delimiter))) at = after;
      else attempt.hasStray = true;
      attempt.isOpen ||= close >= limit;
    }
    for (; at < limit && !endsCell(bytes[at], delimiter); at++) {
      if (quoting !== 'escapes' || bytes[at] !== BACKSLASH || at + 1 === limit) continue;
      at += bytes[at + 1] === CR && bytes[at + 2] === LF ? 2 : 1;
      attempt.isOpen ||= at + 1 >= limit && (bytes[at] === LF || bytes[at] === CR);
    }
    attempt.offsets.push(at + 1);
    if (at >= limit || bytes[at] !== delimiter) return attempt;
  }
}

function endsCell(byte: number, delimiter: number): boolean {
  return byte === delimiter || byte === LF || byte === CR;
}

function skipSpaces(bytes: Buffer, start: number, limit: number, delimiter: number): number {
  let at = start;
  while (at < limit && bytes[at] === SPACE && delimiter !== SPACE) at++;
  return at;
}

function closingQuote(bytes: Buffer, start: number, limit: number, quoting: Quoting): number {
  for (let at = start; at < limit; at++) {
    const isEscape =
      quoting !== 'doubled' ? bytes[at] === BACKSLASH : bytes[at] === QUOTE && bytes[at + 1] === QUOTE;
    if (isEscape) at++;
    else if (bytes[at] === QUOTE) return at;
  }
  return limit;
}
