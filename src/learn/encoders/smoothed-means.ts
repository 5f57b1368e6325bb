// Means of a target by key, shrunk towards 0 by some rows' worth, and how much they gain out of fold.
import { INNER_FOLDS, NO_FOLD } from './encoder.js';

const SMOOTHINGS = [1, 4, 16, 64];
const STRIDE = INNER_FOLDS + 1;

/** A column's rows by their distinct values. */
export interface Keys {
  /** Ascending. */
  values: Float64Array;
  /** Shape [rowCount]: positions in `values`. A missing value has the position after the last. */
  codes: Uint32Array;
}

export function keysOf(column: Float64Array): Keys {
  const values = column.toSorted().filter((value, i, all) => value !== all[i - 1] && !Number.isNaN(value));
  const positions = new Map<number, number>();
  for (let position = 0; position < values.length; position++) positions.set(values[position], position);
  const codes = new Uint32Array(column.length);
  for (let row = 0; row < codes.length; row++) codes[row] = positions.get(column[row]) ?? values.length;
  return { values, codes };
}

/** Shape [keys + 1, inner folds + 1]: sums of `values` without each fold. Missing values sum to 0. */
export function sumsWithout(
  { values: keys, codes }: Keys,
  folds: Uint8Array,
  values?: Float64Array,
): Float64Array {
  const sums = new Float64Array((keys.length + 1) * STRIDE);
  for (let row = 0; row < codes.length; row++)
    sums[codes[row] * STRIDE + folds[row]] += values ? values[row] : 1;
  for (let at = 0; at < keys.length * STRIDE; at += STRIDE) {
    for (let fold = 0; fold < INNER_FOLDS; fold++) sums[at + NO_FOLD] += sums[at + fold];
    for (let fold = 0; fold < INNER_FOLDS; fold++) sums[at + fold] = sums[at + NO_FOLD] - sums[at + fold];
  }
  return sums.fill(0, keys.length * STRIDE);
}

export const sumAt = (sums: Float64Array, key: number, without: number): number =>
  sums[key * STRIDE + without];

export interface Gain {
  /** The squared error that the means take off, over its standard error. */
  z: number;
  smoothing: number;
  /** Shape [targets][rowCount]: what they leave. */
  residuals: Float64Array[];
}

/** How well the keys predict `residuals` out of fold, at the best smoothing. */
export function gainOf(keys: Keys, folds: Uint8Array, residuals: Float64Array[]): Gain {
  const { codes } = keys;
  const counts = sumsWithout(keys, folds);
  const sums = residuals.map((values) => sumsWithout(keys, folds, values));
  let best = { total: Number.NEGATIVE_INFINITY, z: 0, smoothing: SMOOTHINGS[0] };
  for (const smoothing of SMOOTHINGS) {
    let [total, squares] = [0, 0];
    for (let row = 0; row < codes.length; row++) {
      const at = codes[row] * STRIDE + folds[row];
      let gain = 0;
      for (let k = 0; k < sums.length; k++) {
        const mean = sums[k][at] / (counts[at] + smoothing);
        gain += mean * (2 * residuals[k][row] - mean);
      }
      total += gain;
      squares += gain * gain;
    }
    if (total > best.total) best = { total, z: total / Math.sqrt(squares || 1), smoothing };
  }
  const { z, smoothing } = best;
  const left = residuals.map((values, k) => {
    const result = new Float64Array(values.length);
    for (let row = 0; row < codes.length; row++) {
      const at = codes[row] * STRIDE + folds[row];
      result[row] = values[row] - sums[k][at] / (counts[at] + smoothing);
    }
    return result;
  });
  return { z, smoothing, residuals: left };
}
