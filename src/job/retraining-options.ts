import { z } from 'zod';
import { metricNameSchema } from './metric-names.js';

/** The job's `promotion` key: what a retrained model must show to become champion. */
export const promotionSchema = z.strictObject({
  mode: z.enum(['auto', 'manual']).default('auto'),
  tolerance: z
    .number()
    .min(0)
    .default(0.01)
    .describe('How much worse than the champion, as a share of its loss, still counts as no worse.'),
  floors: z
    .partialRecord(metricNameSchema, z.number())
    .default({})
    .describe('The worst holdout value allowed for each metric.'),
});

/** The job's `drift` key. */
export const driftOptionsSchema = z.strictObject({
  threshold: z.number().gt(0).default(0.1),
  retrain: z.boolean().default(false).describe('Retrain when a scored file has drifted.'),
  coolDownHours: z.number().min(0).default(24),
});

/** The job's `window` key: train only on recent data. */
export const windowSchema = z.strictObject({
  days: z.int().min(1),
  column: z
    .string()
    .optional()
    .describe('A date column to filter on; without it, dates in file paths are used.'),
});
