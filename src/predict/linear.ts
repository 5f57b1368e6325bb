import type { FeatureMatrix } from '../features/matrix.js';
import type { LinearPredictor } from '../model/predictor.js';

/** Raw scores of shape [rows, outputs]: the intercept, then each term in order. */
export function scoreLinear(predictor: LinearPredictor, matrix: FeatureMatrix): Float64Array {
  const raw = baseScores(predictor.base, matrix.rowCount);
  for (let feature = 0; feature < predictor.terms.length; feature++) addTerm(raw, predictor, matrix, feature);
  return raw;
}

/** Shape [rows, outputs], each row a copy of `base`. */
export function baseScores(base: readonly number[], rowCount: number): Float64Array {
  const raw = new Float64Array(rowCount * base.length).fill(base[0]);
  for (let output = 1; output < base.length; output++) {
    for (let at = output; at < raw.length; at += base.length) raw[at] = base[output];
  }
  return raw;
}

/** Adds one feature's term to `sums`, of shape [rows, outputs]. A missing or unknown value adds the term's mean. */
export function addTerm(
  sums: Float64Array,
  predictor: LinearPredictor,
  matrix: FeatureMatrix,
  feature: number,
): void {
  const { weights, mean } = predictor.terms[feature];
  const outputs = mean.length;
  const values = matrix.columns[feature];
  const categories = matrix.categories[feature];
  const { rowCount } = matrix;
  for (let output = 0; output < outputs; output++) {
    const missing = mean[output];
    if (categories === undefined) {
      const weight = weights[output];
      for (let row = 0; row < rowCount; row++) {
        const value = values[row];
        sums[row * outputs + output] += Number.isNaN(value) ? missing : weight * value;
      }
      continue;
    }
    for (let row = 0; row < rowCount; row++) {
      const value = values[row];
      const isKnown = value >= 0 && value < categories;
      sums[row * outputs + output] += isKnown ? weights[(value | 0) * outputs + output] : missing;
    }
  }
}
