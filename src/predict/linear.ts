import type { FeatureMatrix } from '../features/matrix.js';
import type { LinearPredictor } from '../model/predictor.js';

/** Raw scores of shape [rows, outputs]: the intercept, then each term in order. */
export const scoreLinear = ({ base, terms }: LinearPredictor, matrix: FeatureMatrix): Float64Array =>
  addTerms(baseScores(base, matrix.rowCount), terms, matrix);

export function addTerms(
  raw: Float64Array,
  terms: LinearPredictor['terms'],
  matrix: FeatureMatrix,
): Float64Array {
  for (let feature = 0; feature < terms.length; feature++) addTerm(raw, terms, matrix, feature);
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
  terms: LinearPredictor['terms'],
  matrix: FeatureMatrix,
  feature: number,
): void {
  const { weights, mean } = terms[feature];
  const outputs = mean.length;
  const values = matrix.columns[feature];
  const categories = matrix.categories[feature];
  for (let output = 0; output < outputs; output++) {
    if (categories === undefined) addProducts(sums, output, outputs, values, weights[output], mean[output]);
    else addLookups(sums, output, outputs, values, weights, mean[output]);
  }
}

// Choosing between the two addends in one expression would box them, and halve the speed.
function addProducts(
  sums: Float64Array,
  at: number,
  step: number,
  values: Float64Array,
  weight: number,
  mean: number,
): void {
  for (let row = 0; row < values.length; row++, at += step) {
    const value = values[row];
    if (Number.isNaN(value)) sums[at] += mean;
    else sums[at] += weight * value;
  }
}

function addLookups(
  sums: Float64Array,
  output: number,
  step: number,
  values: Float64Array,
  weights: number[],
  mean: number,
): void {
  const categories = weights.length / step;
  for (let row = 0, at = output; row < values.length; row++, at += step) {
    const value = values[row];
    if (value >= 0 && value < categories) sums[at] += weights[(value | 0) * step + output];
    else sums[at] += mean;
  }
}
