import { z } from 'zod';
import type { Labels } from '../features/matrix.js';
import { type MetricName, metricNameSchema } from '../job/metric-names.js';
import { lossFor, rowLosses } from '../learn/losses/index.js';
import { totalWeight, weightedMean } from '../learn/weighted.js';
import type { Scores } from '../predict/link.js';

/** A metric that the rows leave undefined, such as AUC with one class present, is left out. */
export type Metrics = Partial<Record<MetricName, number>> & {
  rows: number;
  /** Shape [actual class][predicted class]: rows, whatever their weights. */
  confusion?: number[][];
};

const errorSumsSchema = z.strictObject({
  rows: z.int(),
  /** Of all rows, if they are weighted. Every sum is then weighted too. */
  weight: z.number().optional(),
  squaredError: z.number(),
  absoluteError: z.number(),
  labelMean: z.number(),
  /** The labels' squared distance from their mean. */
  labelScatter: z.number(),
  /** The sum of the model's own loss, and the metric that is its mean. */
  loss: z.number().optional(),
  metric: metricNameSchema.optional(),
});
const classSumsSchema = z.strictObject({
  rows: z.int(),
  confusion: z.array(z.array(z.int())),
  /** The same by weight, if the rows are weighted. */
  weighted: z.array(z.array(z.number())).optional(),
  logLoss: z.number().optional(),
});

/** All that the metrics need but those that rank rows. */
export const sumsSchema = z.union([errorSumsSchema, classSumsSchema]);
export type Sums = z.infer<typeof sumsSchema>;
type ErrorSums = z.infer<typeof errorSumsSchema>;
type ClassSums = z.infer<typeof classSumsSchema>;

/** Probabilities are kept this far from 0 and 1, as in scikit-learn, so that one sure mistake is not infinite. */
export const clipped = (probability: number): number =>
  Math.min(1 - Number.EPSILON, Math.max(Number.EPSILON, probability));

export function sumUp(labels: Labels, scores: Scores): Sums {
  return labels.classCount === 0 ? sumErrors(labels, scores.prediction) : sumClasses(labels, scores);
}

/** The metric that a regression's loss adds to RMSE, MAE and R², with each row's share of it. */
export function ownLoss({ values, loss }: Labels, predicted: Float64Array) {
  const { metric, labelFault } = lossFor(0, loss);
  if (metric === 'rmse' || metric === 'mae' || (labelFault && values.some(labelFault))) return undefined;
  return { metric, losses: rowLosses(loss, values, predicted) };
}

function sumErrors(labels: Labels, predicted: Float64Array): ErrorSums {
  const { values: actual, weights } = labels;
  const rows = actual.length;
  const labelMean = weightedMean(actual, weights);
  let [squaredError, absoluteError, labelScatter] = [0, 0, 0];
  for (let row = 0; row < rows; row++) {
    const weight = weights ? weights[row] : 1;
    const error = predicted[row] - actual[row];
    squaredError += weight * error * error;
    absoluteError += weight * Math.abs(error);
    labelScatter += weight * (actual[row] - labelMean) * (actual[row] - labelMean);
  }
  const weight = totalWeight(rows, weights);
  const own = ownLoss(labels, predicted);
  return storable({
    ...{ rows, squaredError, absoluteError, labelMean, labelScatter },
    ...(weights && { weight }),
    ...(own && { metric: own.metric, loss: weight * weightedMean(own.losses, weights) }),
  });
}

/** JSON has no infinity, so a sum that overflows stops at the largest number. */
function storable(sums: ErrorSums): ErrorSums {
  const hold = (sum: unknown) => (typeof sum !== 'number' || Number.isFinite(sum) ? sum : Number.MAX_VALUE);
  return Object.fromEntries(Object.entries(sums).map(([key, sum]) => [key, hold(sum)])) as ErrorSums;
}

function sumClasses(labels: Labels, { prediction, probabilities }: Scores): ClassSums {
  const { values, weights } = labels;
  return {
    rows: values.length,
    confusion: confusionOf({ ...labels, weights: undefined }, prediction),
    ...(weights && { weighted: confusionOf(labels, prediction) }),
    ...(probabilities && { logLoss: sumLogLoss(labels, probabilities) }),
  };
}

/** Shape [actual class][predicted class]: the weight of the rows. */
export function confusionOf({ values, classCount, weights }: Labels, predicted: Float64Array): number[][] {
  const cells = new Float64Array(classCount * classCount);
  for (let row = 0; row < values.length; row++)
    cells[(values[row] * classCount + predicted[row]) | 0] += weights ? weights[row] : 1;
  return Array.from({ length: classCount }, (_, k) => [
    ...cells.subarray(k * classCount, (k + 1) * classCount),
  ]);
}

/** Logarithms are slow, so without weights one serves as many rows as can be multiplied without underflow. */
function sumLogLoss({ values, weights }: Labels, probabilities: Float64Array[]): number {
  let [sum, product] = [0, 1];
  for (let row = 0; row < values.length; row++) {
    product *= clipped(probabilities[values[row] | 0][row]);
    if (!weights && product > 1e-280) continue;
    sum -= (weights ? weights[row] : 1) * Math.log(product);
    product = 1;
  }
  return sum - Math.log(product);
}

const weightOf = (sums: Sums): number =>
  'confusion' in sums ? total((sums.weighted ?? sums.confusion).map(total)) : (sums.weight ?? sums.rows);

export function mergeSums(a: Sums, b: Sums): Sums {
  const rows = a.rows + b.rows;
  if (a.rows === 0 || b.rows === 0) return a.rows === 0 ? b : a;
  if ('confusion' in a) {
    const { confusion, weighted, logLoss = 0 } = b as ClassSums;
    const add = (x: number[][], y: number[][]) =>
      x.map((cells, actual) => cells.map((n, i) => n + y[actual][i]));
    return {
      rows,
      confusion: add(a.confusion, confusion),
      ...((a.weighted ?? weighted) && { weighted: add(a.weighted ?? a.confusion, weighted ?? confusion) }),
      ...(a.logLoss !== undefined && { logLoss: a.logLoss + logLoss }),
    };
  }
  const other = b as ErrorSums;
  const gap = other.labelMean - a.labelMean;
  const weight = weightOf(a) + weightOf(b);
  const share = weight > 0 ? weightOf(b) / weight : 0;
  return storable({
    rows,
    squaredError: a.squaredError + other.squaredError,
    absoluteError: a.absoluteError + other.absoluteError,
    labelMean: a.labelMean + gap * share,
    labelScatter: a.labelScatter + other.labelScatter + gap * gap * weightOf(a) * share,
    ...((a.weight ?? other.weight) !== undefined && { weight }),
    ...(a.metric &&
      a.metric === other.metric && { metric: a.metric, loss: (a.loss ?? 0) + (other.loss ?? 0) }),
  });
}

export function metricsOfSums(sums: Sums, positive: number): Metrics {
  const { rows } = sums;
  const weight = weightOf(sums);
  if (weight === 0) return { rows };
  if ('confusion' in sums) {
    const { confusion, weighted = confusion, logLoss } = sums;
    const loss = logLoss === undefined ? {} : { logLoss: logLoss / weight };
    return { rows, ...loss, ...ratesOf(weighted, positive), confusion };
  }
  const r2 = 1 - sums.squaredError / sums.labelScatter;
  const errors = { rmse: Math.sqrt(sums.squaredError / weight), mae: sums.absoluteError / weight };
  const own = sums.metric && { [sums.metric]: (sums.loss ?? 0) / weight };
  return { rows, ...errors, ...(Number.isFinite(r2) && { r2 }), ...own };
}

export const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);

/** Of the positive class if there are two; else the mean over the classes, weighted by their rows. 0 / 0 is 0. */
export function ratesOf(
  confusion: number[][],
  positive: number,
): Record<'accuracy' | 'precision' | 'recall' | 'f1', number> {
  const actual = confusion.map(total);
  const rows = total(actual);
  const rates = { accuracy: total(confusion.map((n, i) => n[i])) / rows, precision: 0, recall: 0, f1: 0 };
  for (const [i, counts] of confusion.entries()) {
    if (counts[i] === 0) continue;
    const weight = confusion.length === 2 ? Number(i === positive) : actual[i] / rows;
    const predicted = total(confusion.map((other) => other[i]));
    rates.precision += (weight * counts[i]) / predicted;
    rates.recall += (weight * counts[i]) / actual[i];
    rates.f1 += (weight * 2 * counts[i]) / (predicted + actual[i]);
  }
  return rates;
}
