import { UserError } from '../../base/errors.js';
import type { Labels } from '../../features/matrix.js';
import type { LossName, LossSpec } from '../../job/loss-params.js';
import { weightedMean, weightedQuantile } from '../weighted.js';
import { huber } from './huber.js';
import { logistic, softmax } from './log-loss.js';
import type { Loss } from './loss.js';
import { absolute, quantile } from './quantile.js';
import { squared } from './squared.js';
import { gamma, poisson, tweedie } from './tweedie.js';

const REGRESSION_LOSSES: Record<LossName, (spec: LossSpec) => Loss> = {
  squared: () => squared,
  absolute: () => absolute,
  huber,
  quantile,
  poisson: () => poisson,
  gamma: () => gamma,
  tweedie,
};

export function lossFor(classCount: number, spec: LossSpec = { name: 'squared' }): Loss {
  if (classCount > 0) return classCount > 2 ? softmax : logistic;
  return REGRESSION_LOSSES[spec.name](spec);
}

/** Huber's `delta`, unless it is given, is 1.345 robust standard deviations of these labels: twice their MAD. */
export function withDelta(spec: LossSpec | undefined, { values, weights }: Labels): LossSpec | undefined {
  if (spec?.name !== 'huber' || spec.delta !== undefined) return spec;
  const median = weightedQuantile(values, weights, 0.5);
  const distances = values.map((value) => Math.abs(value - median));
  return {
    ...spec,
    delta: 2 * (weightedQuantile(distances, weights, 0.5) || weightedMean(distances, weights)) || 1,
  };
}

/** A learner's last check. Training has rejected such rows already. */
export function checkLabels(loss: Loss, { values, offsets, classCount }: Labels): void {
  if (offsets && classCount > 2)
    throw new UserError(
      'An offset needs one raw score a row, and this label has more than two classes. Remove "offset".',
    );
  for (let row = 0; loss.labelFault && row < values.length; row++) {
    const fault = loss.labelFault(values[row]);
    if (fault)
      throw new UserError(`A label is ${values[row]}, but ${fault}. Leave such rows out with "where".`);
  }
}

function lossesAt(loss: Loss, raw: Float64Array[], labels: Float64Array): Float64Array {
  const losses = new Float64Array(labels.length);
  loss.differentiate(raw, labels, losses, new Float64Array(labels.length));
  return losses.map((value) => loss.factor * Math.max(0, value));
}

/** Shape [rows]: the squared error, deviance or other loss of a regression's predictions. */
export function rowLosses(
  spec: LossSpec | undefined,
  labels: Float64Array,
  predictions: Float64Array,
): Float64Array {
  const loss = lossFor(0, withDelta(spec, { values: labels, classCount: 0 }));
  // A model with another link may predict 0 or less, which must cost much but not infinity.
  const toRaw = loss.link === 'log' ? (value: number) => Math.log(Math.max(1e-15, value)) : Number;
  return lossesAt(loss, [predictions.map(toRaw)], labels);
}

/** The weighted mean of `labels.loss`, squared error or log loss, for raw scores of shape [rows, outputs]. */
export function meanLoss(labels: Labels, raw: Float64Array): number {
  const { values, classCount, weights } = labels;
  const outputs = classCount > 2 ? classCount : 1;
  const byOutput = Array.from({ length: outputs }, (_, k) => values.map((_, row) => raw[row * outputs + k]));
  return weightedMean(
    lossesAt(lossFor(classCount, withDelta(labels.loss, labels)), byOutput, values),
    weights,
  );
}
