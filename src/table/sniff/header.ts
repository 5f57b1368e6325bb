import { parseNumber } from '../cells/number.js';
import { foldName } from '../column-names.js';
import type { TextLayout } from '../layout.js';
import { skipByteOrderMark } from '../text/encoding.js';
import { afterLineEnd, findLineEnd } from '../text/lines.js';
import { cellsOf } from '../text/split-block.js';
import { type Cuts, endOfRow, splitRow } from '../text/split-row.js';

const DELIMITERS = ['\t', ',', ';', '|'];
const SAMPLE_ROWS = 200;

export interface Clues {
  encoding: TextLayout['encoding'];
  delimiter?: string;
  /** From the file's extension; it only breaks ties. */
  likelyDelimiter: string;
  /** Names that the header should hold. */
  names: readonly string[];
  /** The job's list of columns, for a file without a header. */
  listed?: readonly string[];
}

export interface SampleRow {
  cuts: Cuts;
  /** Trimmed. */
  cells: string[];
}

export interface TableStart {
  delimiter: string;
  /** The header, or in a file without one the first row. */
  first: SampleRow;
  hasHeader: boolean;
  /** Cells in a row, without an empty tail that only the header has. */
  width: number;
  /** Rows above it that are not blank. */
  skipped: number;
}

/** Finds the delimiter and the header below any titles and comments. Undefined if the sample has only blank lines. */
export function findTableStart(sample: Buffer, clues: Clues): TableStart | undefined {
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(sample.toString('latin1', skipByteOrderMark(sample, 0), 12));
  const given = clues.delimiter ?? declared?.[1];
  const start = declared ? findLineEnd(sample, 0) : 0;
  const delimiters = given ? [given] : [...new Set([clues.likelyDelimiter, ...DELIMITERS])];
  let best: (TableStart & { merits: number[] }) | undefined;
  for (const delimiter of delimiters) {
    const rows = sampleRows(sample, start, delimiter, clues);
    if (rows.length === 0) continue;
    const candidate = judge(rows, delimiter, clues);
    const difference =
      best && candidate.merits.map((merit, i) => merit - (best?.merits[i] ?? 0)).find(Boolean);
    if (!best || (difference ?? 0) > 0) best = candidate;
  }
  return best;
}

function sampleRows(sample: Buffer, start: number, delimiter: string, { encoding }: Clues): SampleRow[] {
  const rows: SampleRow[] = [];
  const dialect = { delimiter: delimiter.charCodeAt(0) };
  for (let at = start; at < sample.length && rows.length < SAMPLE_ROWS; ) {
    const cuts = splitRow(sample, skipByteOrderMark(sample, at), dialect, true) as Cuts;
    const cells = cellsOf(sample, cuts, encoding).map((cell) => cell.trim());
    if (cells.some(Boolean)) rows.push({ cuts, cells });
    at = afterLineEnd(sample, endOfRow(cuts));
  }
  return rows;
}

/** `merits` ranks the delimiters: the first entry that differs decides. */
function judge(
  rows: SampleRow[],
  delimiter: string,
  { names, listed }: Clues,
): TableStart & { merits: number[] } {
  const folded = new Set([...names, ...(listed ?? [])].map(foldName));
  const hits = rows.map(({ cells }) => new Set(cells.map(foldName).filter((name) => folded.has(name))).size);
  const mostHits = Math.max(...hits);
  // Where the job lists the columns, a file may still have a header; one cell that equals a name does not make one.
  const isNamed = mostHits > (listed ? listed.length / 2 : 0);
  const body = rows.filter((row) => !isComment(row));
  const usual = listed?.length ?? usualWidth(body.length > 0 ? body : rows);
  const index = Math.max(
    0,
    isNamed ? hits.indexOf(mostHits) : listed ? firstRowOf(rows, usual) : headerOf(rows, usual),
  );

  const first = rows[index];
  const below = rows.slice(index + 1);
  const hasHeader = isNamed || !listed;
  const width = hasHeader
    ? Math.max(filledWidth(first), Math.min(first.cells.length, usualWidth(below) || Infinity))
    : usual;
  const fitting = [first, ...below].filter(
    (row) => row.cells.length >= width && filledWidth(row) <= width,
  ).length;
  const share = fitting / (below.length + 1);
  const merits = [
    isNamed ? mostHits : 0,
    Number(width > 1 && share > 0.5),
    Number(index === 0 && width > 1),
    Math.round(share * 10),
    Number(delimiter === '\t' && width > 1),
    width,
  ];
  return { delimiter, first, hasHeader, width, skipped: index, merits };
}

const isComment = ({ cells }: SampleRow) => /^(?:#|\/\/|```)/.test(cells[0]);
const isNumber = (cell: string) =>
  typeof parseNumber(cell, '.') === 'number' || typeof parseNumber(cell, ',') === 'number';
const filledWidth = ({ cells }: SampleRow) => cells.findLastIndex(Boolean) + 1;
const filledCount = ({ cells }: SampleRow) => cells.filter(Boolean).length;

/** The commonest number of cells, the larger one in a tie; 0 without rows. */
function usualWidth(rows: SampleRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/** A short row with a number in it is a damaged row, not a title, and must be counted. */
const firstRowOf = (rows: SampleRow[], width: number) =>
  rows.findIndex((row) => !isComment(row) && (row.cells.length >= width || row.cells.some(isNumber)));

/**
 * With no names to look for: the first row about as wide as the table. A spreadsheet pads titles and group names
 * to that width, so a row gives way to a fuller one below it that holds only words.
 */
function headerOf(rows: SampleRow[], width: number): number {
  const isWords = (row: SampleRow) => !row.cells.some(isNumber);
  const isWide = (row: SampleRow) =>
    row.cells.length >= width || (width > 3 && row.cells.length === width - 1);
  return rows.findIndex((row, i) => {
    if (!isWide(row)) return false;
    const later = rows.slice(i + 1, i + 30);
    // A header may itself begin with #, but then no other row of words follows.
    if (isComment(row))
      return (
        row.cells.length === width &&
        width > 1 &&
        !later.slice(0, 1).some((next) => isComment(next) || isWords(next))
      );
    const isSparse =
      filledCount(row) < width - 1 || (filledCount(row) === 1 && row.cells[0] !== '') || !isWords(row);
    const fuller = later.find(
      (next) => filledCount(next) > filledCount(row) && filledCount(next) >= width - 1,
    );
    return !(isSparse && fuller && isWords(fuller));
  });
}
