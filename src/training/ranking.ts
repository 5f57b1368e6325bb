import type { Trial } from './inputs.js';
import type { Validation } from './result.js';

/** Undefined where no fold gave a score. */
export function validationOf(trial: Trial): Validation | undefined {
  const folds = trial.folds.filter((score) => score !== null);
  if (folds.length === 0) return undefined;
  return { mean: folds.reduce((sum, score) => sum + score, 0) / folds.length, folds };
}

/** The candidates that did not fail, best first. One that successive halving dropped comes after those that it kept. Of equals, the one written first wins. */
export function rank(trials: readonly Trial[], lowerIsBetter: boolean): Trial[] {
  const loss = (trial: Trial) => {
    const validation = validationOf(trial);
    return validation ? (lowerIsBetter ? validation.mean : -validation.mean) : Number.MAX_VALUE;
  };
  return trials
    .filter(({ failure }) => !failure)
    .sort(
      (a, b) =>
        b.folds.length - a.folds.length ||
        loss(a) - loss(b) ||
        a.entry - b.entry ||
        a.candidate - b.candidate,
    );
}

/** Each entry's best candidate, the best of all first. */
export const bestOfEntries = (ranked: readonly Trial[]): Trial[] =>
  ranked.filter((trial, i) => ranked.findIndex(({ entry }) => entry === trial.entry) === i);
