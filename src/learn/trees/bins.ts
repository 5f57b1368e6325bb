import { uniformAt } from '../../base/hash.js';
import { finiteValues, sortAscending } from '../../base/sort.js';
import type { FeatureMatrix } from '../../features/matrix.js';

/** A feature's most frequent categories get a bin each, up to this many. The others share one. */
export const MAX_CATEGORY_BINS = 16_000;
/** Enough to place 255 edges well. Sorting more would take as long as growing the trees. */
const MAX_SORTED = 65_536;

export type FeatureBins =
  /** Ascending. Bin `i` holds the values with `edges[i - 1] < value <= edges[i]`; the last bin has no upper edge. */
  | { edges: number[] }
  /** Bin `i` holds `categories[i]`, and the bin after them holds every other category. */
  | { categories: number[] };

/** Shape [features]. Plain JSON. */
export type Bins = FeatureBins[];

/** The bin of NaN, which comes after all others. */
export const missingBin = (bins: FeatureBins): number =>
  ('edges' in bins ? bins.edges : bins.categories).length + 1;

/** Bins from a sample of training rows. `maxBins` limits numeric features only. */
export function fitBins(sample: FeatureMatrix, maxBins: number): Bins {
  const rows = spreadRows(sample.rowCount);
  return sample.columns.map((column, feature) => {
    const categoryCount = sample.categories[feature];
    return categoryCount === undefined
      ? { edges: fitEdges(sortedSample(column, rows), maxBins) }
      : { categories: frequentCategories(column.subarray(0, sample.rowCount), categoryCount) };
  });
}

/** All rows, or one at random from each of MAX_SORTED equal runs. */
function spreadRows(rowCount: number): Uint32Array {
  const rows = new Uint32Array(Math.min(rowCount, MAX_SORTED));
  const run = rowCount / rows.length;
  for (let i = 0; i < rows.length; i++) rows[i] = (i + uniformAt(1, i)) * run;
  return rows;
}

/** Infinite values are left out, since an edge must be finite: they fall in the outer bins. */
function sortedSample(column: Float64Array, rows: Uint32Array): Float64Array {
  const values = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) values[i] = column[rows[i]];
  return sortAscending(finiteValues(values));
}

function frequentCategories(column: Float64Array, categoryCount: number): number[] {
  const categories = Array.from({ length: categoryCount }, (_, category) => category);
  if (categoryCount <= MAX_CATEGORY_BINS) return categories;
  const counts = new Uint32Array(categoryCount);
  for (let row = 0; row < column.length; row++) if (column[row] >= 0) counts[column[row]]++;
  return categories.sort((a, b) => counts[b] - counts[a] || a - b).slice(0, MAX_CATEGORY_BINS);
}

/** Bins of about equal row counts, cut halfway between distinct values. */
function fitEdges(sorted: Float64Array, maxBins: number): number[] {
  const { values, counts } = distinctValues(sorted);
  const edges: number[] = [];
  let rowsLeft = sorted.length;
  let rowsInBin = 0;
  for (let i = 0; i < values.length - 1 && edges.length < maxBins - 1; i++) {
    rowsInBin += counts[i];
    const binsLeft = maxBins - edges.length;
    const isFull = rowsInBin + counts[i + 1] / 2 > rowsLeft / binsLeft;
    if (!isFull && values.length - i > binsLeft) continue;
    edges.push(between(values[i], values[i + 1]));
    rowsLeft -= rowsInBin;
    rowsInBin = 0;
  }
  return edges;
}

function distinctValues(sorted: Float64Array): { values: Float64Array; counts: Uint32Array } {
  const values = new Float64Array(sorted.length);
  const counts = new Uint32Array(sorted.length);
  let distinct = 0;
  for (let i = 0; i < sorted.length; i++) {
    if (distinct === 0 || sorted[i] !== values[distinct - 1]) values[distinct++] = sorted[i];
    counts[distinct - 1]++;
  }
  return { values: values.subarray(0, distinct), counts: counts.subarray(0, distinct) };
}

/** `low <= result < high`, even for neighbouring doubles. Never -0, which JSON would not keep. */
function between(low: number, high: number): number {
  const middle = low / 2 + high / 2;
  return (middle >= low && middle < high ? middle : low) + 0;
}
