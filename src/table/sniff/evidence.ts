import { numberWith, withoutFormat } from '../cells/number.js';
import { AMBIGUOUS_DATE, parseTimestamp } from '../cells/timestamp.js';
import type { CellFormats } from '../layout.js';
import { type ColumnType, isNumber } from '../table.js';

const MAY_BE_NUMBER = /^[+-]?[\d.,][\d.,\s'’eE+-]{0,40}$/;
const MAY_BE_DATE = /(?:^| )\d\d?([-/.])\d\d?\1\d\d/;

/** What cells show of the decimal mark and of the order of day and month. */
export class FormatEvidence {
  readonly votes = { '.': 0, ',': 0, 'day-first': 0, 'month-first': 0 };
  /** The first cells met that read in two ways: `1,234`, `1.234` and `01/02/2024`. */
  readonly ambiguous: { comma?: string; point?: string; date?: string } = {};
  /** Cells with a point or comma that are no number either way. */
  words = 0;
  /** Whether a date had its year last. One like 01/01/2024 is not ambiguous, but later ones may be. */
  hasYearLast = false;
  /** The first cell with each currency or percent sign, and the first number above 1 that has none. */
  readonly units = new Map<string, string>();
  bare?: string;
  isEmpty = true;
  hasNumber = false;

  /** Takes a cell of a column that has this type, or whose type is not known. */
  add(cell: string, type?: ColumnType): void {
    const text = cell.trim();
    this.isEmpty = false;
    if (type === undefined || isNumber(type)) this.#addNumber(text);
    if ((type === undefined || type === 'timestamp') && MAY_BE_DATE.test(text)) this.#addDate(text);
  }

  merge({ votes }: FormatEvidence): this {
    for (const key of ['.', ',', 'day-first', 'month-first'] as const) this.votes[key] += votes[key];
    return this;
  }

  get decimal(): CellFormats['decimal'] {
    const { '.': points, ',': commas } = this.votes;
    if (points + commas <= this.words) return undefined;
    return commas > points ? ',' : '.';
  }

  /** A few typing errors leave it decided; a real mixture does not. */
  get dateOrder(): CellFormats['dateOrder'] {
    const { 'day-first': days, 'month-first': months } = this.votes;
    if (days > 9 * months) return 'day-first';
    return months > 9 * days ? 'month-first' : undefined;
  }

  #addNumber(cell: string): void {
    const { digits: text, unit } = withoutFormat(cell) ?? { digits: cell };
    if (unit && !this.units.has(unit)) this.units.set(unit, cell);
    if (!unit && MAY_BE_NUMBER.test(text) && Number.parseInt(text, 10) > 1) this.bare ??= cell;
    const isCandidate = MAY_BE_NUMBER.test(text);
    this.hasNumber ||= isCandidate;
    if (!text.includes('.') && !text.includes(',')) return;
    const withPoint = isCandidate && numberWith('.', text) !== undefined;
    const withComma = isCandidate && numberWith(',', text) !== undefined;
    // Where the sign for dollars or pounds comes first, a comma groups thousands.
    if (withPoint && text.includes(',') && /^[(+-]?[$£]/.test(cell)) this.votes['.']++;
    else if (withPoint && withComma) this.ambiguous[text.includes(',') ? 'comma' : 'point'] ??= text;
    else if (withPoint || withComma) this.votes[withPoint ? '.' : ',']++;
    else this.words++;
  }

  #addDate(text: string): void {
    const parsed = parseTimestamp(text, undefined);
    if (parsed === AMBIGUOUS_DATE) this.ambiguous.date ??= text;
    this.hasYearLast ||= parsed === AMBIGUOUS_DATE || typeof parsed === 'number';
    if (typeof parsed === 'string') return;
    const dayFirst = parseTimestamp(text, 'day-first') === parsed;
    const monthFirst = parseTimestamp(text, 'month-first') === parsed;
    if (dayFirst !== monthFirst) this.votes[dayFirst ? 'day-first' : 'month-first']++;
  }
}
