import { z } from 'zod';
import type { Labels } from '../features/matrix.js';
import { metricNameSchema } from '../job/metric-names.js';
import type { Scores } from '../predict/link.js';
import { meanAreas, type Ranking, rankedClasses, rankRows } from './ranking.js';
import { type Metrics, metricsOfSums, sumUp } from './sums.js';

export type { Metrics };

export const metricsSchema: z.ZodType<Metrics> = z.object({
  rows: z.int().min(0),
  ...Object.fromEntries(metricNameSchema.options.map((name) => [name, z.number().optional()])),
  confusion: z.array(z.array(z.int())).optional(),
});

/** Every metric of the task, exactly. `positive` is the position of the positive class, if there are two. */
export function measure(labels: Labels, scores: Scores, positive = 1): Metrics {
  const { rows, ...others } = metricsOfSums(sumUp(labels, scores), positive);
  return { rows, ...meanAreas(rankings(labels, scores, positive)), ...others };
}

/** One at a time, as each is as large as the rows. */
function* rankings(labels: Labels, scores: Scores, positive: number): Generator<Ranking> {
  for (const position of rankedClasses(labels.classCount, positive)) yield rankRows(labels, scores, position);
}
