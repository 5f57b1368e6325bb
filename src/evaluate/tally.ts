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
    const score = scoresFor(scores, position);
    const counts = new Uint32Array(2 * bins);
    for (let row = 0; row < score.length; row++) {
      const logit = scores.probabilities ? Math.log(score[row] / (1 - score[row])) : score[row];
      // Squeezes the whole line into [-1, 1], so that probabilities near 0 and 1 stay apart.
      const squeezed = Number.isFinite(logit) ? logit / (2 + Math.abs(logit)) : Math.sign(logit);
      const bin = Math.round(((1 - squeezed) / 2) * (bins - 1));
      counts[labels.values[row] === position ? bin : bins + bin]++;
    }
    return { positives: sparse(counts.subarray(0, bins)), negatives: sparse(counts.subarray(bins)) };
  });
  return { sums: sumUp(labels, scores), positive, ranks };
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
