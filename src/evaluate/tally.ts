// Metrics for a file of any size in bounded memory: each batch is tallied, and tallies merge.
// All are exact but the two areas, for which scores in one narrow bin count as tied.
import { z } from 'zod';
import type { Labels } from '../features/matrix.js';
import type { Scores } from '../predict/link.js';
import { meanAreas, type Ranking, rankedClasses, scoresFor } from './ranking.js';
import { type Metrics, mergeSums, metricsOfSums, sumsSchema, sumUp } from './sums.js';

/** Counts by bin, empty bins left out. */
const histogram = z.record(z.string(), z.int());
type Histogram = z.infer<typeof histogram>;

export const metricTallySchema = z.strictObject({
  sums: sumsSchema,
  positive: z.int(),
  /** One for each ranked class. */
  ranks: z.array(z.strictObject({ positives: histogram, negatives: histogram })),
});
export type MetricTally = z.infer<typeof metricTallySchema>;

/** Shared among the ranked classes. */
const BINS = 8192;
const FEWEST_BINS = 256;

export function tallyMetrics(labels: Labels, scores: Scores, positive = 1): MetricTally {
  const classes = rankedClasses(labels.classCount, positive);
  const bins = Math.max(FEWEST_BINS, Math.floor(BINS / classes.length));
  const ranks = classes.map((position) => {
    const logOdds = scores.probabilities
      ? roughLogOdds(scores.probabilities[position])
      : scoresFor(scores, position);
    const counts = countByBin(logOdds, labels.values, position, bins);
    return { positives: sparse(counts.subarray(0, bins)), negatives: sparse(counts.subarray(bins)) };
  });
  return { sums: sumUp(labels, scores), positive, ranks };
}

/** Rises with the probability. A float32's bits, read as a whole number, are nearly its logarithm, and cost nothing. */
function roughLogOdds(probabilities: Float64Array): Float64Array {
  const odds = new Float32Array(1);
  const bits = new Int32Array(odds.buffer);
  const logOdds = new Float64Array(probabilities.length);
  for (let row = 0; row < logOdds.length; row++) {
    odds[0] = probabilities[row] / (1 - probabilities[row]);
    logOdds[row] = (bits[0] & 0x7fffffff) / 2 ** 23 - 127;
  }
  return logOdds;
}

/** Shape [positives, then negatives][bins], the highest scores first. */
function countByBin(
  logOdds: Float64Array,
  actual: Float64Array,
  position: number,
  bins: number,
): Uint32Array {
  const counts = new Uint32Array(2 * bins);
  for (let row = 0; row < logOdds.length; row++) {
    // Squeezes the whole line into (-1, 1), so that probabilities near 0 and 1 stay apart.
    const score = Math.max(-1e6, Math.min(1e6, logOdds[row]));
    const bin = ((1 - score / (3 + Math.abs(score))) * (bins / 2)) | 0;
    counts[bin + bins * Number(actual[row] !== position)]++;
  }
  return counts;
}

export function mergeMetrics(a: MetricTally, b: MetricTally): MetricTally {
  const ranks = a.ranks.map(({ positives, negatives }, i) => ({
    positives: added(positives, b.ranks[i].positives),
    negatives: added(negatives, b.ranks[i].negatives),
  }));
  return { sums: mergeSums(a.sums, b.sums), positive: a.positive, ranks };
}

export function metricsOfTally({ sums, positive, ranks }: MetricTally): Metrics {
  const dense = (counts: Histogram) => Array.from({ length: BINS }, (_, bin) => counts[bin] ?? 0);
  const rankings = ranks.map(
    ({ positives, negatives }): Ranking => ({ positives: dense(positives), negatives: dense(negatives) }),
  );
  const { rows, ...others } = metricsOfSums(sums, positive);
  return { rows, ...meanAreas(rankings), ...others };
}

function sparse(counts: Uint32Array): Histogram {
  const filled: Histogram = {};
  for (let bin = 0; bin < counts.length; bin++) if (counts[bin] > 0) filled[bin] = counts[bin];
  return filled;
}

function added(a: Histogram, b: Histogram): Histogram {
  const sum = { ...a };
  for (const bin in b) sum[bin] = (sum[bin] ?? 0) + b[bin];
  return sum;
}
