import { sortAscending } from './sort.js';

/** The mean and its standard error; 0 where there are too few values. */
export function meanAndError(values: Float64Array): { mean: number; error: number } {
  const n = values.length;
  let sum = 0;
  for (let i = 0; i < n; i++) sum += values[i];
  const mean = n === 0 ? 0 : sum / n;
  let scatter = 0;
  for (let i = 0; i < n; i++) scatter += (values[i] - mean) * (values[i] - mean);
  return { mean, error: n < 2 ? 0 : Math.sqrt(scatter / (n - 1) / n) };
}

/** The finite values, ascending. */
export function sortedFinite(values: Float64Array): Float64Array {
  return sortAscending(values.filter(Number.isFinite));
}

/** The value with about `share` of the sorted values below it. There must be at least one. */
export function quantile(sorted: Float64Array, share: number): number {
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}
