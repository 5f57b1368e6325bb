// Counts of a column's categories, kept apart for each part of the rows (a fold, or the holdout).
// They merge over shards, so that each fold's encoder is fitted from its own training rows without another pass.
import { asText, categoryKey } from '../table/categories.js';
import { type Column, MISSING_CODE } from '../table/table.js';

/** By text as it was written: shape [parts]. */
export type LevelCounts = Map<string, number[]>;

/** Adds a column's cells. `parts` has shape [rowCount], each below `partCount`. */
export function countLevels(counts: LevelCounts, column: Column, parts: Uint8Array, partCount: number): void {
  const { codes, levels } = asText(column);
  const byPart = new Int32Array(levels.length * partCount);
  for (let row = 0; row < codes.length; row++) {
    if (codes[row] !== MISSING_CODE) byPart[codes[row] * partCount + parts[row]]++;
  }
  const found = new Array<number>(partCount).fill(0);
  for (let code = 0; code < levels.length; code++) {
    let rows = 0;
    for (let part = 0; part < partCount; part++) {
      found[part] = byPart[code * partCount + part];
      rows += found[part];
    }
    if (rows > 0) addLevel(counts, levels[code], found);
  }
}

export function addLevel(counts: LevelCounts, level: string, found: readonly number[]): void {
  const known = counts.get(level);
  if (!known) counts.set(level, found.slice());
  else for (let part = 0; part < known.length; part++) known[part] += found[part];
}

/** The categories that occur in some parts, most frequent first and ties in text order, as Spark indexes them. */
export function levelsByFrequency(counts: LevelCounts, parts: readonly number[]): string[] {
  const totals = new Map<string, number>();
  for (const [level, found] of counts) {
    const rows = parts.reduce((sum, part) => sum + found[part], 0);
    const key = categoryKey(level);
    if (rows > 0) totals.set(key, (totals.get(key) ?? 0) + rows);
  }
  return [...totals].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1)).map(([level]) => level);
}
