// Solvers work on centred columns of unit variance, as Spark's do, with a missing value at the mean.
// Those columns are never built: passes run over slots, and this file maps between the two.
import { UserError } from '../../base/errors.js';
import type { LinearParams } from '../../job/linear-params.js';
import type { LinearPredictor } from '../../model/predictor.js';
import { lossFor } from '../losses/index.js';
import type { Moments } from './moments.js';

export interface Design extends Moments {
  slotCount: number;
  /** Raw scores a row: one, or with more than two classes one for each. */
  outputs: number;
  /** Shape [slots]: 1/σ; 0 for a constant column. */
  scales: Float64Array;
  /** Under squared error the label is divided by this; otherwise 1. */
  labelScale: number;
}

export function designOf(moments: Moments): Design {
  const { rowCount, weight, classCount, squares, label, loss } = moments;
  if (!(weight > 0))
    throw new UserError('Every training row has weight 0. Check the column that "weight" names.');
  // Spark takes the population variance for regressions, and the sample variance for logistic regression.
  const degrees = classCount === 0 ? weight : (weight / rowCount) * Math.max(1, rowCount - 1);
  const scales = squares.map((sum) => (sum > 0 ? Math.sqrt(degrees / sum) : 0));
  const labelScale =
    classCount > 0 || loss ? 1 : Math.sqrt(label.squares / weight) || Math.abs(label.mean) || 1;
  return {
    ...moments,
    slotCount: scales.length,
    outputs: classCount > 2 ? classCount : 1,
    scales,
    labelScale,
  };
}

/** Shape [slots] each: the weights of |w| and of w²/2 in the objective. */
export function penaltiesOf({ scales, labelScale }: Design, params: LinearParams) {
  const strength = params.regParam / labelScale;
  const units = params.standardization ? scales.map(() => 1) : scales;
  return {
    l1: units.map((unit) => strength * params.elasticNetParam * unit),
    l2: units.map((unit) => strength * (1 - params.elasticNetParam) * unit * unit),
  };
}

/** From standardised coefficients, shape [slots], what each slot adds to a centred raw score. */
export function slotWeights(design: Design, coefficients: Float64Array): Float64Array {
  const weights = coefficients.map((coefficient, slot) => coefficient * design.scales[slot]);
  for (const [from, to] of categoricalRanges(design)) {
    const mean = dot(weights.subarray(from, to), design.means.subarray(from, to));
    for (let slot = from; slot < to; slot++) weights[slot] -= mean;
  }
  return weights;
}

/** The transpose of `slotWeights`, in place: sums over slots become sums over standardised columns. */
export function standardizeSums(design: Design, sums: Float64Array): void {
  for (const [from, to] of categoricalRanges(design)) {
    const total = sums.subarray(from, to).reduce((sum, value) => sum + value, 0);
    for (let slot = from; slot < to; slot++) sums[slot] -= design.means[slot] * total;
  }
  for (let slot = 0; slot < design.slotCount; slot++) sums[slot] *= design.scales[slot];
}

/** Shape [slots]: each standardised column's mean before centring. Without an intercept, they make the centre. */
export const standardMeans = ({ means, scales }: Design): Float64Array =>
  means.map((mean, slot) => mean * scales[slot]);

/**
 * The stored form, in the features' own units. `coefficients` has shape [outputs][slots];
 * `centres`, shape [outputs], are the raw scores of the mean row.
 */
export function predictorOf(
  design: Design,
  params: LinearParams,
  coefficients: Float64Array[],
  centres: number[],
): LinearPredictor {
  const { offsets, means, scales, labelScale, classCount, loss } = design;
  // Adding 0 turns -0, which JSON cannot keep, into 0.
  const weights = coefficients.map((row) => row.map((value, slot) => value * scales[slot] * labelScale + 0));
  if (params.regParam === 0 && params.fitIntercept) {
    // Nothing then fixes a feature's weights but up to a constant. As in Spark and R, its last category gets 0.
    for (const [from, to] of categoricalRanges(design))
      for (const row of weights) for (let slot = from; slot < to; slot++) row[slot] -= row[to - 1];
  }
  const terms = design.categories.map((_, feature) => {
    const [from, to] = [offsets[feature], offsets[feature + 1]];
    return {
      weights: Array.from({ length: to - from }, (_, i) => weights.map((row) => row[from + i])).flat(),
      mean: weights.map((row) => dot(row.subarray(from, to), means.subarray(from, to))),
    };
  });
  let base = weights.map((row, output) =>
    params.fitIntercept ? centres[output] * labelScale - dot(row, means) : 0,
  );
  if (classCount > 2) {
    // Softmax leaves the intercepts free up to a constant; Spark centres them.
    const mean = base.reduce((sum, value) => sum + value) / classCount;
    base = base.map((value) => value - mean);
  }
  return { kind: 'linear', link: lossFor(classCount, loss).link, base, terms, ...(loss && { loss }) };
}

function categoricalRanges({ categories, offsets }: Design): [number, number][] {
  return categories.flatMap((count, feature) => (count ? [[offsets[feature], offsets[feature + 1]]] : []));
}

export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}
