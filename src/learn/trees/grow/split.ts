/**
 * What a set of rows adds up to: `[rows, hessian, ...gradients]`, with a gradient for each output of the tree.
 * In a forest the hessian is the rows' weight, and a gradient the weighted sum of a label or of one class.
 */
export type Sums = number[];
export const [ROWS, HESSIAN, GRADIENTS] = [0, 1, 2];

/** A feature's bins that have rows, ascending. Each entry is a bin's sums and then its number. */
export interface Entries {
  /** Shape [count, sums + 1]. */
  values: Float64Array;
  count: number;
}

/** What a split must satisfy. */
export interface SplitRules {
  minRows: number;
  minHessian: number;
  /** Per unit of hessian. */
  minGain: number;
  /** Added to each hessian, which pulls the values of light leaves towards zero. */
  l2: number;
  /** Taken off the size of each gradient, which sets the values of weak leaves to zero. */
  l1: number;
  /** Shape [features]: the monotone constraints, if there is any. */
  directions: number[] | undefined;
  /** Whether a numeric feature offers one drawn threshold, as in extremely randomised trees. */
  isRandom: boolean;
}

/** What monotone splits above a node leave for its values. */
export interface ValueRange {
  lower: number;
  upper: number;
}

export function leafValue(
  gradient: number,
  hessian: number,
  { l1, l2 }: SplitRules,
  { lower, upper }: ValueRange,
): number {
  const shrunk = Math.sign(gradient) * Math.max(0, Math.abs(gradient) - l1);
  return Math.max(lower, Math.min(upper, shrunk / (hessian + l2)));
}

/** What a leaf with this value takes off the loss. It is at most `scoreOf`. */
export const scoreAt = (value: number, gradient: number, hessian: number, { l1, l2 }: SplitRules): number =>
  value * (2 * gradient - (hessian + l2) * value) - 2 * l1 * Math.abs(value);

export const isConstrained = ({ l1, directions }: SplitRules): boolean => l1 > 0 || directions !== undefined;

/** Adds entries `from` to `to` (exclusive) to `sums`. */
export function addEntries(sums: Sums, values: Float64Array, from: number, to: number): Sums {
  const stride = sums.length + 1;
  for (let at = from * stride; at < to * stride; at += stride) {
    for (let i = 0; i < sums.length; i++) sums[i] += values[at + i];
  }
  return sums;
}

export const noSums = (length: number): Sums => (length === 3 ? [0, 0, 0] : new Array(length).fill(0));

/** What one leaf for these rows takes off their loss. A split gains its children's scores less its own. */
export function scoreOf(sums: Sums, l2: number): number {
  let squares = 0;
  for (let i = GRADIENTS; i < sums.length; i++) squares += sums[i] * sums[i];
  return squares / (sums[HESSIAN] + l2);
}

/** Where a feature's bins go. */
export interface Routing {
  feature: number;
  /** For a numeric feature the last bin that goes left; for a categorical one, all that do. */
  leftBins: number | number[];
  missingLeft: boolean;
}

export interface Split extends Routing {
  gain: number;
  left: Sums;
}

/** The search for one node's split on one feature. */
export interface SplitSearch {
  feature: number;
  entries: Entries;
  missingBin: number;
  total: Sums;
  rules: SplitRules;
  /** The best gain so far. */
  toBeat: number;
  /** The node's score as one leaf. */
  unsplit: number;
  range: ValueRange;
  seed: number;
}
