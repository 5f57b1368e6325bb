import type { FeatureMatrix } from '../../features/matrix.js';

/** A feature's most frequent categories get a bin each, up to this many. The others share one. */
const MAX_CATEGORY_BINS = 16_000;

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

/** Bins from a sample of training rows; 200,000 are plenty. `maxBins` limits numeric features only. */
export function fitBins(sample: FeatureMatrix, maxBins: number): Bins {
  return sample.columns.map((column, feature) => {
    const values = column.subarray(0, sample.rowCount);
    const categoryCount = sample.categories[feature];
    return categoryCount === undefined
      ? { edges: fitEdges(values, maxBins) }
      : { categories: frequentCategories(values, categoryCount) };
  });
}

function frequentCategories(column: Float64Array, categoryCount: number): number[] {
  const counts = new Uint32Array(categoryCount);
  for (const category of column) if (category >= 0) counts[category]++;
  const categories = Array.from(counts.keys());
  if (categoryCount <= MAX_CATEGORY_BINS) return categories;
  return categories.sort((a, b) => counts[b] - counts[a] || a - b).slice(0, MAX_CATEGORY_BINS);
}

/** Bins of about equal row counts, cut halfway between distinct values. */
function fitEdges(column: Float64Array, maxBins: number): number[] {
  const { values, counts } = distinctValues(column);
  const edges: number[] = [];
  let rowsLeft = counts.reduce((sum, count) => sum + count, 0);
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

/** Ascending. Infinite values are left out, since an edge must be finite: they fall in the outer bins. */
function distinctValues(column: Float64Array): { values: number[]; counts: number[] } {
  const values: number[] = [];
  const counts: number[] = [];
  for (const value of column.toSorted()) {
    if (!Number.isFinite(value)) continue;
    if (value === values.at(-1)) counts[counts.length - 1]++;
    else {
      values.push(value);
      counts.push(1);
    }
  }
  return { values, counts };
}

/** `low <= result < high`, even for neighbouring doubles. Never -0, which JSON would not keep. */
function between(low: number, high: number): number {
  const middle = low / 2 + high / 2;
  return (middle >= low && middle < high ? middle : low) + 0;
}
