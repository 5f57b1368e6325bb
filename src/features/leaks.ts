import type { Labels } from './matrix.js';

const MAX_GROUPS = 32;
/** For two equal classes, 0.75 is about what a feature explains that is right 93 times in 100. */
export const SUSPECT_SHARE = { classification: 0.75, regression: 0.9 };

/**
 * The share of the label's variance (for classes, of their Brier score) that one feature explains alone.
 * Rows are grouped by category or quantile, and each is predicted from the other rows of its group, so that an
 * identifier explains nothing. `values` has shape [rowCount]; a categorical feature holds positions.
 */
export function explainedShare(values: Float64Array, isCategorical: boolean, labels: Labels): number {
  const groups = isCategorical ? values.map((value) => value + 1 || 0) : quantileGroups(values);
  const alone = leaveOneOutError(new Float64Array(values.length), labels);
  return alone > 0 ? 1 - leaveOneOutError(groups, labels) / alone : 0;
}

/** Group 0 is for missing values. A value that fills a quantile by itself, such as a tip of 0, is kept apart. */
function quantileGroups(values: Float64Array): Float64Array {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort();
  const quantile = (_: unknown, i: number) => sorted[Math.floor((i * sorted.length) / MAX_GROUPS)];
  const quantiles = Array.from({ length: MAX_GROUPS }, quantile);
  const edges = [...new Set(quantiles)];
  const isHeavy = edges.map((edge) => quantiles.indexOf(edge) !== quantiles.lastIndexOf(edge));
  return values.map((value) => {
    if (Number.isNaN(value)) return 0;
    let edge = 0;
    while (edges[edge + 1] <= value) edge++;
    return 1 + 2 * edge + Number(isHeavy[edge] && value > edges[edge]);
  });
}

/** Squared error, summed over rows, of predicting each from the mean of the others in its group. */
function leaveOneOutError(groups: Float64Array, { values, classCount }: Labels): number {
  const width = Math.max(1, classCount);
  const targetOf = (row: number, k: number) => (classCount > 0 ? Number(values[row] === k) : values[row]);
  const sizes = new Float64Array(groups.reduce((max, group) => Math.max(max, group), 0) + 1);
  for (const group of groups) sizes[group]++;
  let error = 0;
  for (let k = 0; k < width; k++) {
    const sums = new Float64Array(sizes.length);
    let total = 0;
    for (let row = 0; row < groups.length; row++) {
      sums[groups[row]] += targetOf(row, k);
      total += targetOf(row, k);
    }
    for (let row = 0; row < groups.length; row++) {
      const [target, size] = [targetOf(row, k), sizes[groups[row]]];
      const others = size > 1 ? (sums[groups[row]] - target) / (size - 1) : total / groups.length;
      error += (target - others) ** 2;
    }
  }
  return error;
}
