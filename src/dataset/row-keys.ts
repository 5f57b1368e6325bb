// A row's key: a 53-bit hash of its cells, so that it is known wherever it stands in whichever file.
import { type ByteSource, readBytes } from '../base/byte-source.js';
import { digest, mix32 } from '../base/hash.js';
import { categoryKey } from '../table/categories.js';
import { foldName } from '../table/column-names.js';
import { columnOf, type Table, type TextColumn } from '../table/table.js';

/** Stored models tell their training rows by these keys, so the hash must never change. Shape [rowCount]. */
export function rowKeys(table: Table, names: readonly string[]): Float64Array {
  const [first, second] = [new Int32Array(table.rowCount).fill(1), new Int32Array(table.rowCount).fill(2)];
  const cells = new Float64Array(table.rowCount);
  const words = new Int32Array(cells.buffer);
  for (const name of names.toSorted((a, b) => (foldName(a) < foldName(b) ? -1 : 1))) {
    const column = columnOf(table, name);
    if (column.type === 'text') writeTexts(column, cells);
    else writeNumbers(column.values, cells);
    mixIn(words, first, second);
  }
  for (let row = 0; row < cells.length; row++) cells[row] = joinWords(first[row], second[row] ^ first[row]);
  return cells;
}

function mixIn(words: Int32Array, first: Int32Array, second: Int32Array): void {
  for (let row = 0; row < first.length; row++) {
    const mixed = (mix32(first[row] ^ words[2 * row]) + words[2 * row + 1]) | 0;
    first[row] = mix32(second[row] ^ mixed);
    second[row] = mixed;
  }
}

/** The keys of one column's cells. NaN where the cell is missing. */
export function cellKeys(table: Table, name: string): Float64Array {
  const keys = rowKeys(table, [name]);
  const column = columnOf(table, name);
  for (let row = 0; row < keys.length; row++)
    if (column.type === 'text' ? column.codes[row] < 0 : Number.isNaN(column.values[row]))
      keys[row] = Number.NaN;
  return keys;
}

/** A digest of a file's first bytes, by which it is known under another name. */
export const headOf = async (source: ByteSource): Promise<string> =>
  digest(await readBytes(source, 0, 4096), 16);

const joinWords = (high: number, low: number) => (mix32(high) >>> 11) * 2 ** 32 + mix32(low);

/** NaN has many bit patterns, so a missing cell is hashed as this. */
const MISSING = -Number.MAX_VALUE;

/** Fractions are rounded to float32, so that a table exported in single precision keeps its keys. */
function canonical(value: number): number {
  const rounded = Math.fround(value);
  if (rounded === value || Math.floor(value) === value) return value + 0;
  return Number.isNaN(value) ? MISSING : rounded;
}

function writeNumbers(values: Float64Array, cells: Float64Array): void {
  for (let row = 0; row < cells.length; row++) cells[row] = canonical(values[row]);
}

function writeTexts({ codes, levels }: TextColumn, cells: Float64Array): void {
  const values = Float64Array.from(levels, textValue);
  for (let row = 0; row < cells.length; row++) cells[row] = codes[row] < 0 ? MISSING : values[codes[row]];
}

/** A code has the same key whether it is read as text or as a number, and a word in any letter case. */
function textValue(level: string): number {
  const text = categoryKey(level).toLowerCase();
  if (text.length < 17 && /^-?\d/.test(text) && String(Number(text)) === text) return canonical(Number(text));
  let high = 1;
  let low = 2;
  for (let i = 0; i < text.length; i++) {
    high = Math.imul(high ^ text.charCodeAt(i), 0x01000193);
    low = mix32(low + text.charCodeAt(i));
  }
  return joinWords(high, low);
}
