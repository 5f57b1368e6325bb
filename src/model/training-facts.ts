import { z } from 'zod';

/** Enough to work out again which rows a model learned from, whatever the job has become since. */
const trainingRowsSchema = z.strictObject({
  seed: z.int(),
  sample: z.number(),
  holdout: z.number(),
  files: z.array(
    z.strictObject({
      /** The name that went into the hash. */
      name: z.string(),
      /** A digest of the first bytes, by which a renamed file is known again. */
      head: z.string(),
      /** Data rows in the file at the time. */
      rows: z.int().min(0),
    }),
  ),
});
export type TrainingRows = z.infer<typeof trainingRowsSchema>;

/** Where a model came from. Scoring reads none of it. */
export const trainingFactsSchema = z.strictObject({
  /** An algorithm of the job file, or the class of an imported Spark model. */
  algorithm: z.string(),
  params: z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])),
  /** The job's row filter, which evaluation applies and scoring does not. */
  where: z.string().optional(),
  /** The Spark version that saved an imported model. */
  sparkVersion: z.string().optional(),
  /** How many rows it was fitted on. */
  rowCount: z.int().min(0).optional(),
  rows: trainingRowsSchema.optional(),
});
