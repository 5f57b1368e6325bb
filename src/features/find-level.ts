// Which of a model's categories a cell means.
import { categoryKey } from '../table/categories.js';

type Index = Map<string, number | undefined>;

const exactIndexes = new WeakMap<readonly string[], Index>();
const looseIndexes = new WeakMap<readonly string[], Index>();

/** A text's position in `levels`. With `loose`, a text that is none of them means the one that it is a respelling of. */
export function findLevel(levels: readonly string[], text: string, loose = true): number | undefined {
  const index = cached(exactIndexes, levels, exactIndex);
  const position = index.get(text) ?? index.get(categoryKey(text));
  return position ?? (loose ? cached(looseIndexes, levels, looseIndex).get(looseKey(text)) : undefined);
}

function cached(indexes: typeof exactIndexes, levels: readonly string[], build: typeof exactIndex): Index {
  let index = indexes.get(levels);
  if (!index) {
    index = build(levels);
    indexes.set(levels, index);
  }
  return index;
}

function exactIndex(levels: readonly string[]): Index {
  // Spark keeps the spaces around a cell, which our reader takes off. Exact spellings are set last, so that they
  // win where an imported model keeps both `1` and `1.0`.
  const index: Index = new Map(levels.map((level, i) => [categoryKey(level.trim().normalize()), i]));
  for (const [i, level] of levels.entries()) index.set(level, i);
  return index;
}

/** Where training told two spellings apart, a third means neither. */
function looseIndex(levels: readonly string[]): Index {
  const index: Index = new Map();
  for (const [i, level] of levels.entries()) {
    const key = looseKey(level);
    index.set(key, index.has(key) ? undefined : i);
  }
  return index;
}

/** What is left of a category after a spreadsheet or another file format has had it. */
export function looseKey(text: string): string {
  const key = categoryKey(text).normalize('NFKC').toLowerCase().replace(/\s+/g, ' ');
  if (key === 'true' || key === 'false') return key === 'true' ? '1' : '0';
  if (/^\d+$/.test(key)) return key.replace(/^0+(?=\d)/, '');
  // A comma before three digits may group thousands. Parquet often holds fractions in 32 bits.
  const isFraction = /^-?\d*[.,]\d+(e[-+]\d\d)?$/.test(key) && !/,\d{3}$/.test(key);
  if (!isFraction) return key;
  const value = Number(key.replace(',', '.'));
  return String(Number.isInteger(value) ? value : Math.fround(value));
}
