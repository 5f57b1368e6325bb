// What the steps of a run on a result table leave for one another.
import { z } from 'zod';
import { predictionSegmentSchema } from '../../monitoring/manifest.js';
import { dataFileSchema } from '../../store/data-files.js';
import { shardSchema } from '../../table/layout.js';
import { structFieldSchema } from '../../table/parquet/data-types.js';
import { monitorPlanSchema } from '../monitor/plan.js';
import { receiptSchema } from '../receipt.js';
import { workFile } from '../run.js';
import { statsSchema } from '../shards/stats.js';
import { tableRequestSchema } from './run.js';

const planSchema = z.object({
  /** Of one delivery of the planning step. It is in the names of the plan's files, and in its commit. */
  id: z.string(),
  /** The only version that this plan may become. */
  version: z.int(),
  /** The commit's actions but for the files that it adds. */
  actions: z.array(z.json()),
  taskCount: z.int(),
  source: receiptSchema.shape.source,
  sourceVersion: z.int().optional(),
  files: z.object({ scored: z.int(), kept: z.int(), removed: z.int() }),
  monitor: monitorPlanSchema.optional(),
  warnings: z.array(z.string()),
});
export type TablePlan = z.infer<typeof planSchema>;
/** By attempt. */
export const planFile = workFile('plan', planSchema);

/** A source file or one of its `shardCount` shards, which gives one result file. */
const itemSchema = z.object({
  file: dataFileSchema,
  sourceId: z.string(),
  shard: shardSchema.optional(),
  shardCount: z.int(),
});
export type TaskItem = z.infer<typeof itemSchema>;

export const taskFile = (planId: string) =>
  workFile(
    `task-${planId}`,
    z.object({
      request: tableRequestSchema,
      version: z.int(),
      taskCount: z.int(),
      schema: z.object({
        columns: z.array(structFieldSchema),
        shared: z.array(z.string()),
        isExact: z.boolean(),
      }),
      monitor: monitorPlanSchema.optional(),
      items: z.array(itemSchema),
    }),
  );

export const resultFile = (planId: string) =>
  workFile(
    `result-${planId}`,
    z.object({
      adds: z.array(z.json()),
      stats: statsSchema,
      warnings: z.array(z.string()),
      /** The key of the work file with the rejected rows. */
      rejects: z.string().optional(),
      predictions: z.array(predictionSegmentSchema),
    }),
  );
