import { z } from 'zod';

/** Where a model came from. Scoring reads none of it. */
export const trainingFactsSchema = z.strictObject({
  /** An algorithm of the job file, or the class of an imported Spark model. */
  algorithm: z.string(),
  params: z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])),
  /** The job's row filter, which evaluation applies and scoring does not. */
  where: z.string().optional(),
  /** The Spark version that saved an imported model. */
  sparkVersion: z.string().optional(),
});
export type TrainingFacts = z.infer<typeof trainingFactsSchema>;
