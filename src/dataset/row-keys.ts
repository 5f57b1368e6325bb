// A row's key: a 53-bit hash of its cells, so that it is known wherever it stands in whichever file.
import { type ByteSource, readBytes } from '../base/byte-source.js';
import { digest, mix32 } from '../base/hash.js';
import { categoryKey } from '../table/categories.js';
import { foldName } from '../table/column-names.js';
import { type Column, columnOf, type NumericColumn, type Table, type TextColumn } from '../table/table.js';

/** Stored models tell their training rows by these keys, so the hash must never change. Shape [rowCount]. */
export function rowKeys(table: Table, names: readonly string[]): Float64Array {
  const [first, second] = [new Int32Array(table.rowCount).fill(1), new Int32Array(table.rowCount).fill(2)];
  const cells = new Float64Array(table.rowCount);
  const words = new Int32Array(cells.buffer);
  for (const name of names.toSorted((a, b) => (foldName(a) < foldName(b) ? -1 : 1))) {
    writeCells(columnOf(table, name), cells);
    for (let row = 0; row < cells.length; row++) {
      const mixed = mix32(first[row] ^ words[2 * row]) + words[2 * row + 1];
      first[row] = mix32(second[row] ^ mixed);
      second[row] = mixed;
    }
  }
  for (let row = 0; row < cells.length; row++) cells[row] = joinWords(first[row], second[row] ^ first[row]);
  return cells;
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
const canonical = (value: number) =>
  Number.isInteger(value) ? value + 0 : Number.isNaN(value) ? MISSING : Math.fround(value);

function writeCells(column: Column, cells: Float64Array): void {
  if (column.type === 'text') writeTexts(column, cells);
  else for (let row = 0; row < cells.length; row++) cells[row] = canonical(column.values[row]);
}

function writeTexts({ codes, levels }: TextColumn, cells: Float64Array): void {
  const values = Float64Array.from(levels, textValue);
  for (let row = 0; row < cells.length; row++) cells[row] = codes[row] < 0 ? MISSING : values[codes[row]];
}

/** A code has the same key whether it is read as text or as a number, and a word in any letter case. */
function textValue(level: string): number {
  const text = categoryKey(level).toLowerCase();
  if (text.length < 17 && String(Number(text)) === text) return canonical(Number(text));
  let [high, low] = [1, 2];
  for (let i = 0; i < text.length; i++) {
    high = Math.imul(high ^ text.charCodeAt(i), 0x01000193);
    low = mix32(low + text.charCodeAt(i));
  }
  return joinWords(high, low);
}

const SKETCH_SIZE = 2 ** 14;

/** The lowest distinct keys (a bottom-k sketch), which depend neither on the rows' order nor on the shards. */
export class KeySketch {
  /** By key: how many rows have it, and the earliest of their times. */
  entries = new Map<number, { rows: number; time: number }>();
  /** Once trimmed, it has every key up to this one. */
  limit = 2 ** 53;

  add(key: number, time: number, rows = 1): void {
    if (key > this.limit) return;
    const known = this.entries.get(key);
    this.entries.set(
      key,
      known ? { rows: known.rows + rows, time: Math.min(known.time, time) } : { rows, time },
    );
    if (this.entries.size > 2 * SKETCH_SIZE) this.trim();
  }

  merge(stored: Table): void {
    const [keys, rows, times] = ['key', 'rows', 'time'].map(
      (name) => (columnOf(stored, name) as NumericColumn).values,
    );
    for (let i = 0; i < keys.length; i++) this.add(keys[i], times[i], rows[i]);
  }

  /** Gives the keys, ascending. */
  trim(): Float64Array {
    const keys = Float64Array.from(this.entries.keys()).sort();
    if (keys.length < SKETCH_SIZE) return keys;
    this.limit = keys[SKETCH_SIZE - 1];
    for (const key of keys.subarray(SKETCH_SIZE)) this.entries.delete(key);
    return keys.subarray(0, SKETCH_SIZE);
  }

  table(): Table {
    const keys = this.trim();
    const column = (values: Float64Array): NumericColumn => ({ type: 'number', values });
    const field = (name: 'rows' | 'time') => column(keys.map((key) => this.entries.get(key)?.[name] ?? 0));
    const columns = new Map(Object.entries({ key: column(keys), rows: field('rows'), time: field('time') }));
    return { rowCount: keys.length, columns };
  }
}
