import type { CellFormats } from '../layout.js';

/** A cell's value, or the reason why it has none. */
export type Parsed = number | string;

type Mark = '.' | ',';

const PLAIN = {
  '.': /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/,
  ',': /^[+-]?(?:\d+(?:,\d*)?|,\d+)(?:[eE][+-]?\d+)?$/,
};
/** Groups of three, or India's groups of two before the last three. */
const GROUPED = {
  '.': /^[+-]?[1-9]\d{0,2}([,\s'’])(?:(?:\d{3}\1){0,9}|(?:\d{2}\1){1,9})\d{3}(?:\.\d*)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([.\s'’])(?:\d{3}\1){0,9}\d{3}(?:,\d*)?$/,
};

export const AMBIGUOUS_NUMBER =
  'its comma may be a decimal mark or group thousands: set read.decimal in the job';

/** The value of a trimmed cell if `mark` is the decimal mark. */
export function numberWith(mark: Mark, cell: string): number | undefined {
  if (PLAIN[mark].test(cell)) return Number(cell.replace(mark, '.'));
  const grouping = GROUPED[mark].exec(cell);
  return grouping ? Number(cell.replaceAll(grouping[1], '').replace(mark, '.')) : undefined;
}

export function parseNumber(cell: string, decimal: CellFormats['decimal']): Parsed {
  const text = toAscii(cell);
  const mark = decimal ?? '.';
  const value = numberWith(mark, text);
  if (value !== undefined && (decimal || !text.includes(','))) return finite(value);
  const other = numberWith(mark === '.' ? ',' : '.', text);
  if (other === undefined) return value === undefined ? 'not a number' : finite(value);
  if (decimal) return `not a number where the decimal mark is "${decimal}" (see read.decimal in the job)`;
  return value === undefined ? finite(other) : AMBIGUOUS_NUMBER;
}

export const finite = (value: number): Parsed =>
  Math.abs(value) === Number.POSITIVE_INFINITY ? 'not a finite number' : value;

/** Full-width forms and the typeset minus. NFKC would go too far: it makes 52 of 5². */
function toAscii(text: string): string {
  return text.replace(/[\u2212\uff0b-\uff19]/g, (char) =>
    char === '\u2212' ? '-' : String.fromCharCode(char.charCodeAt(0) - 0xfee0),
  );
}
