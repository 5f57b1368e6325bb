import { asText } from '../table/categories.js';
import { type Column, MISSING_CODE } from '../table/table.js';

interface Level {
  text: string;
  /** Its code in `asText(column)`. */
  code: number;
  rows: number;
}

/** The values that a column holds, commonest first. */
export function levelsOf(column: Column): Level[] {
  const { codes, levels } = asText(column);
  const counted = levels.map((text, code) => ({ text, code, rows: 0 }));
  for (const code of codes) if (code !== MISSING_CODE) counted[code].rows++;
  return counted.filter(({ rows }) => rows > 0).sort((a, b) => b.rows - a.rows);
}

/** Shape [rowCount]: the numbers, or for text the codes. NaN is missing. */
export const numbersOf = (column: Column): Float64Array =>
  column.type === 'text'
    ? Float64Array.from(column.codes, (code) => (code === MISSING_CODE ? NaN : code))
    : column.values;
