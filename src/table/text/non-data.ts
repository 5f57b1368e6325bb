// What a line that is not data looks like.
import type { TextLayout } from '../layout.js';
import { cellsOf, type SplitRows } from './split-block.js';
import { splitRow } from './split-row.js';

const TOTAL = `(?:(?:grand|overall|sub)[ -]?)?tota(?:le?s?|ux|al)|sum|summe|somme|suma|gesamt(?:summe|ergebnis)?|insgesamt|zwischensumme|ergebnis|average|avg|mean|合计|总计|合計|итого`;

/** Finds text that may hold a total's label, a rule, a row count or a comment line. It may find more. */
export const MAY_NOT_BE_DATA = new RegExp(
  `(?<![a-z_])(?:${TOTAL})(?![a-z_])|---|===|rows? affected|^#`,
  'gim',
);

const BARE_LABEL = new RegExp(String.raw`^\W*(?:${TOTAL})\W*$`, 'i');
const LABEL = new RegExp(String.raw`^\W*(?:${TOTAL})(?:\W*$|[ :(])|[ -](?:${TOTAL})\W*$`, 'i');

/** `Total`, `Grand total:`, `Total for March` or `East Total`. */
export const isTotalLabel = (cell: string): boolean => cell.length < 60 && LABEL.test(cell);
export const isBareTotalLabel = (cell: string): boolean => cell.length < 60 && BARE_LABEL.test(cell);

export const isRule = (cells: readonly string[]): boolean =>
  cells.every((cell) => /^[-=_+:|*\s]*$/.test(cell)) && cells.some((cell) => /---|===|___/.test(cell));

/** As SQL Server, PostgreSQL, Oracle, MySQL, Spark and pandas end a result. */
export const isRowCount = (text: string): boolean =>
  /^(?:[([]\d[\d,]* (?:rows?(?:\(s\))?|records?)(?: affected| x \d+ columns)?[)\]]|\d+ (?:rows?|records?) (?:selected|in set|returned|fetched|exported)\b.*|only showing top \d+ rows?|Completion time: .*)$/i.test(
    text,
  );

/** For a file whose end was not searched: a last row that has a total's label and empty cells is not taken for data. */
export function rejectLastTotals({ block, rowCount, spans, problems }: SplitRows, layout: TextLayout): void {
  const dialect = { delimiter: layout.delimiter.charCodeAt(0) };
  for (let row = Math.max(0, rowCount - 5); row < rowCount; row++) {
    const bytes = block.bytes.subarray(spans[row * 3], spans[row * 3 + 1]);
    const cells = cellsOf(bytes, splitRow(bytes, 0, dialect, true) ?? [], layout.encoding).map((cell) =>
      cell.trim(),
    );
    if (cells.includes('') && isBareTotalLabel(cells.find(Boolean) ?? ''))
      problems.set(row, { column: '', reason: 'looks like a row of totals' });
  }
}
