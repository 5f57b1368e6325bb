import { z } from 'zod';
import type { Labels } from '../features/matrix.js';
import type { MetricName } from '../job/metric-names.js';
import type { Scores } from '../predict/link.js';

/** A metric that the rows leave undefined, such as AUC with one class present, is left out. */
export type Metrics = Partial<Record<MetricName, number>> & {
  rows: number;
  /** Shape [actual class][predicted class]. */
  confusion?: number[][];
};

const errorSumsSchema = z.strictObject({
  rows: z.int(),
  squaredError: z.number(),
  absoluteError: z.number(),
  labelMean: z.number(),
  /** The labels' squared distance from their mean. */
  labelScatter: z.number(),
});
const classSumsSchema = z.strictObject({
  rows: z.int(),
  confusion: z.array(z.array(z.int())),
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
  return labels.classCount === 0 ? sumErrors(labels.values, scores.prediction) : sumClasses(labels, scores);
}

function sumErrors(actual: Float64Array, predicted: Float64Array): ErrorSums {
  const rows = actual.length;
  // Summing from the first label keeps the mean of equal labels exact, and so their scatter 0.
  let offset = 0;
  for (let row = 0; row < rows; row++) offset += actual[row] - actual[0];
  const labelMean = rows === 0 ? 0 : actual[0] + offset / rows;
  let [squaredError, absoluteError, labelScatter] = [0, 0, 0];
  for (let row = 0; row < rows; row++) {
    const error = predicted[row] - actual[row];
    squaredError += error * error;
    absoluteError += Math.abs(error);
    labelScatter += (actual[row] - labelMean) * (actual[row] - labelMean);
  }
  return storable({ rows, squaredError, absoluteError, labelMean, labelScatter });
}

/** JSON has no infinity, so a sum that overflows stops at the largest number. */
function storable(sums: ErrorSums): ErrorSums {
  const held = Object.entries(sums).map(([key, sum]) => [key, Number.isFinite(sum) ? sum : Number.MAX_VALUE]);
  return Object.fromEntries(held);
}

function sumClasses({ values, classCount }: Labels, { prediction, probabilities }: Scores): ClassSums {
  const counts = countPairs(values, prediction, classCount);
  const confusion = Array.from({ length: classCount }, (_, actual) => [
    ...counts.subarray(actual * classCount, (actual + 1) * classCount),
  ]);
  return {
    rows: values.length,
    confusion,
    ...(probabilities && { logLoss: sumLogLoss(values, probabilities) }),
  };
}

function countPairs(actual: Float64Array, predicted: Float64Array, classCount: number): Uint32Array {
  const counts = new Uint32Array(classCount * classCount);
  for (let row = 0; row < actual.length; row++) counts[(actual[row] * classCount + predicted[row]) | 0]++;
  return counts;
}

/** Logarithms are slow, so one serves as many rows as can be multiplied without underflow. */
function sumLogLoss(actual: Float64Array, probabilities: Float64Array[]): number {
  let [sum, product] = [0, 1];
  for (let row = 0; row < actual.length; row++) {
    product *= clipped(probabilities[actual[row] | 0][row]);
    if (product > 1e-280) continue;
    sum -= Math.log(product);
    product = 1;
  }
  return sum - Math.log(product);
}

export function mergeSums(a: Sums, b: Sums): Sums {
  const rows = a.rows + b.rows;
  if (a.rows === 0 || b.rows === 0) return a.rows === 0 ? b : a;
  if ('confusion' in a) {
    const { confusion, logLoss = 0 } = b as ClassSums;
    return {
      rows,
      confusion: a.confusion.map((counts, actual) => counts.map((n, i) => n + confusion[actual][i])),
      ...(a.logLoss !== undefined && { logLoss: a.logLoss + logLoss }),
    };
  }
  const other = b as ErrorSums;
  const gap = other.labelMean - a.labelMean;
  return storable({
    rows,
    squaredError: a.squaredError + other.squaredError,
    absoluteError: a.absoluteError + other.absoluteError,
    labelMean: a.labelMean + (gap * b.rows) / rows,
    labelScatter: a.labelScatter + other.labelScatter + (gap * gap * a.rows * b.rows) / rows,
  });
}

export function metricsOfSums(sums: Sums, positive: number): Metrics {
  const { rows } = sums;
  if (rows === 0) return { rows };
  if ('confusion' in sums) {
    const { confusion, logLoss } = sums;
    const loss = logLoss === undefined ? {} : { logLoss: logLoss / rows };
    return { rows, ...loss, ...ratesOf(confusion, positive), confusion };
  }
  const r2 = 1 - sums.squaredError / sums.labelScatter;
  const errors = { rmse: Math.sqrt(sums.squaredError / rows), mae: sums.absoluteError / rows };
  return { rows, ...errors, ...(Number.isFinite(r2) && { r2 }) };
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
