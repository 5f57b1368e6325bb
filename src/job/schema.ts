import { z } from 'zod';
import { modelEntrySchema } from './candidates.js';
import { chartSchema, MOST_CHARTS } from './chart-options.js';
import { metricNameSchema } from './metric-names.js';
import { nameSchema } from './names.js';
import { readOptionsSchema } from './read-options.js';
import { driftOptionsSchema, promotionSchema, windowSchema } from './retraining-options.js';
import { scoreOptionsSchema } from './score-options.js';

const JOB_FORMAT_VERSION = 1;

const text = z.string().trim().min(1);
const columnNames = z.array(z.union([text, z.number()]));

/** The job file as it is written. */
export const jobFileSchema = z.strictObject({
  $schema: z.string().optional(),
  formatVersion: z.literal(JOB_FORMAT_VERSION).optional().describe('A job file without it is of version 1.'),
  name: nameSchema.describe('Names the job, its models and its folder in `incoming`.'),
  task: z.enum(['regression', 'classification']),
  label: z.union([text, z.number()]).optional().describe('The column to predict; it may be a derived one.'),
  formula: text.optional().describe('An R formula, in place of `label` and `features`.'),
  positive: z
    .union([z.string(), z.number(), z.boolean()])
    .optional()
    .describe('The class whose probability is reported.'),
  data: z
    .union([text, z.array(text).min(1)])
    .optional()
    .describe('A path, folder, glob or storage URL, or a list.'),
  window: windowSchema.optional(),
  read: readOptionsSchema.prefault({}),
  maxRejects: z
    .number()
    .min(0)
    .max(1)
    .default(0.05)
    .describe('The share of unreadable rows above which a file fails.'),
  derive: z
    .record(text, z.union([text, z.number(), z.boolean()]))
    .default({})
    .describe('New columns as SQL expressions, in order.'),
  where: z
    .union([text, z.array(text).min(1)])
    .optional()
    .describe('SQL conditions on rows, for training and evaluation only.'),
  features: columnNames.min(1).optional().describe('By default, every column but the label.'),
  categorical: columnNames.default([]).describe('Numeric columns to treat as categories.'),
  sample: z.number().gt(0).max(1).default(1).describe('The share of rows used.'),
  holdout: z
    .number()
    .min(0)
    .lt(1)
    .default(0.25)
    .describe('The share of rows that training and tuning never see.'),
  seed: z.int().default(1234),
  tuning: z
    .strictObject({
      folds: z.int().min(2).max(20).optional(),
      trainRatio: z.number().gt(0).lt(1).optional().describe('One validation split, in place of folds.'),
      metric: metricNameSchema.optional(),
      parallelism: z.int().min(1).max(256).default(16).describe('The most fits that run at once.'),
    })
    .prefault({}),
  models: z.array(modelEntrySchema).min(1).optional(),
  retrain: text.optional().describe('A five-field cron expression, in UTC.'),
  promotion: promotionSchema.prefault({}),
  drift: driftOptionsSchema.prefault({}),
  score: scoreOptionsSchema.prefault({}),
  charts: z.array(chartSchema).max(MOST_CHARTS).default([]),
});
export type JobFile = z.infer<typeof jobFileSchema>;
