// An encoder is a feature that is fitted to the label. A row must not be trained on a value that its own label went
// into, so each encoder is also fitted without each of a few inner folds: cross-fitting, as in scikit-learn.
import type { Labels } from '../../features/matrix.js';
import type { FeaturePlan } from '../../model/feature-steps.js';

export const INNER_FOLDS = 5;
/** In place of an inner fold: leave out no row. */
export const NO_FOLD = INNER_FOLDS;

/** More classes than this, the rarest, get no features of their own. */
const MAX_TARGETS = 12;
const OUTLIER_SHARE = 0.001;

/** Appends its steps and outputs to a plan, as fitted without one inner fold. The outputs do not depend on the fold. */
export type Encoder = (plan: FeaturePlan, without: number) => void;

/** What encoders are fitted to. */
export interface Target {
  /** Empty where there is one target; else the class. */
  name: string;
  /** Shape [rowCount]. */
  values: Float64Array;
}

/** The label without its outliers, or an indicator for each class. */
export function targetsOf({ values }: Labels, classes: readonly string[] | undefined): Target[] {
  if (!classes) {
    const sorted = values.toSorted();
    const outliers = Math.floor(OUTLIER_SHARE * values.length);
    const [low, high] = [sorted[outliers], sorted[sorted.length - 1 - outliers]];
    return [{ name: '', values: values.map((value) => Math.min(high, Math.max(low, value))) }];
  }
  if (classes.length === 2) return [{ name: '', values }];
  const rows = new Uint32Array(classes.length);
  for (const value of values) rows[value]++;
  return [...classes.keys()]
    .sort((a, b) => rows[b] - rows[a])
    .slice(0, MAX_TARGETS)
    .map((k) => ({ name: ` ${classes[k]}`, values: values.map((value) => Number(value === k)) }));
}

export function meanWithout(values: Float64Array, folds: Uint8Array, without: number): number {
  let [sum, rows] = [0, 0];
  for (let row = 0; row < values.length; row++) {
    if (folds[row] === without) continue;
    sum += values[row];
    rows++;
  }
  return sum / (rows || 1);
}

/** To about five digits of `scale`, which is all that an estimate holds, and a third of the stored size. */
export function rounder(scale: number): (value: number) => number {
  const factor = 10 ** Math.max(-300, Math.min(300, 4 - Math.floor(Math.log10(scale || 1))));
  return (value) => Math.round(value * factor) / factor + 0;
}

export function deviationOf(values: Float64Array): number {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length);
}
