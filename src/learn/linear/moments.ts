import type { FeatureMatrix, Labels } from '../../features/matrix.js';

export interface Rows {
  matrix: FeatureMatrix;
  labels: Labels;
}

/**
 * Gives the training rows shard by shard, in the same order each time it is called. Every sum over them runs in
 * row order and is carried from shard to shard, so no bit of a model depends on where the shards are cut.
 */
export type Shards = () => AsyncIterable<Rows> | Iterable<Rows>;

/** A numeric feature has one slot, and a categorical one a slot for each category: its one-hot columns. */
export interface Moments {
  rowCount: number;
  classCount: number;
  categories: FeatureMatrix['categories'];
  /** Shape [features + 1]: each feature's first slot, then the number of slots. */
  offsets: number[];
  /** Shape [slots]: over the rows where the feature is not missing. */
  means: Float64Array;
  /** Shape [slots]: sums of squared deviations. A missing value stands at the mean and adds none. */
  squares: Float64Array;
  label: { mean: number; squares: number };
  /** Shape [classCount]. */
  classRows: Float64Array;
}

/** Sums about the first value seen, which keeps the variance of large values, such as timestamps, exact enough. */
class ShiftedSums {
  private shift = Number.NaN;
  private count = 0;
  private sum = 0;
  private sumOfSquares = 0;

  add(values: Float64Array): void {
    if (Number.isNaN(this.shift)) this.shift = values.find(Number.isFinite) ?? Number.NaN;
    let { count, sum, sumOfSquares } = this;
    for (let row = 0; row < values.length; row++) {
      const deviation = values[row] - this.shift;
      if (!Number.isFinite(deviation)) continue;
      count++;
      sum += deviation;
      sumOfSquares += deviation * deviation;
    }
    Object.assign(this, { count, sum, sumOfSquares });
  }

  get moments() {
    const { shift, count, sum, sumOfSquares } = this;
    if (count === 0) return { mean: 0, squares: 0 };
    return { mean: shift + sum / count, squares: Math.max(0, sumOfSquares - (sum * sum) / count) };
  }
}

/** One pass for the means and variances of features and label. */
export async function measureMoments(shards: Shards): Promise<Moments> {
  let first: { categories: Moments['categories']; classRows: Float64Array } | undefined;
  let tallies: (ShiftedSums | Float64Array)[] = [];
  let rowCount = 0;
  const label = new ShiftedSums();
  for await (const { matrix, labels } of shards()) {
    if (!first) {
      first = { categories: matrix.categories, classRows: new Float64Array(labels.classCount) };
      tallies = matrix.categories.map((k) => (k === undefined ? new ShiftedSums() : new Float64Array(k)));
    }
    rowCount += matrix.rowCount;
    for (const [feature, tally] of tallies.entries()) {
      if (tally instanceof ShiftedSums) tally.add(matrix.columns[feature]);
      else countCategories(matrix.columns[feature], tally);
    }
    label.add(labels.values);
    countCategories(labels.values, first.classRows);
  }
  if (!first || rowCount === 0) throw new Error('A linear model needs at least one row.');

  const slots = tallies.map((tally) => (tally instanceof ShiftedSums ? [tally.moments] : indicators(tally)));
  const offsets = [0];
  for (const { length } of slots) offsets.push(offsets[offsets.length - 1] + length);
  return {
    ...first,
    rowCount,
    classCount: first.classRows.length,
    offsets,
    means: Float64Array.from(slots.flat(), ({ mean }) => mean),
    squares: Float64Array.from(slots.flat(), ({ squares }) => squares),
    label: label.moments,
  };
}

function countCategories(values: Float64Array, counts: Float64Array): void {
  if (counts.length === 0) return;
  for (let row = 0; row < values.length; row++) if (values[row] < counts.length) counts[values[row] | 0]++;
}

function indicators(counts: Float64Array): { mean: number; squares: number }[] {
  const present = counts.reduce((sum, count) => sum + count, 0) || 1;
  return Array.from(counts, (count) => ({ mean: count / present, squares: count * (1 - count / present) }));
}
