import { z } from 'zod';
import { lossNameSchema, lossParams } from './loss-params.js';

export const MAX_BINS = 255;

/** Parameters of the tree learners, with Spark's names. */
export const decisionTreeParamsSchema = z.strictObject({
  maxDepth: z.int().min(0).max(30).default(5),
  maxBins: z.int().min(2).max(MAX_BINS).default(MAX_BINS),
  minInstancesPerNode: z.int().min(1).default(1),
  minInfoGain: z.number().min(0).default(0),
  /** The job file's map as JSON text, so that parameters stay flat wherever they are stored or shown. */
  monotone: z.string().optional(),
});

const ensemble = {
  numTrees: z.int().min(1).max(10_000).default(20),
  subsamplingRate: z.number().gt(0).max(1).default(1),
  featureSubsetStrategy: z
    .union([z.enum(['auto', 'all', 'sqrt', 'onethird', 'log2']), z.number().gt(0).max(1), z.int().min(2)])
    .default('auto'),
  extraTrees: z.boolean().optional().describe('Try one drawn threshold for each numeric feature and node.'),
};

export const forestParamsSchema = decisionTreeParamsSchema.extend(ensemble);

export const boostingParamsSchema = decisionTreeParamsSchema.extend({
  ...ensemble,
  stepSize: z.number().gt(0).max(1).default(0.1),
  earlyStoppingRounds: z.int().min(1).optional(),
  loss: lossNameSchema.optional(),
  ...lossParams,
  l1: z.number().min(0).optional().describe("The L1 penalty on a leaf's value; 0 by default."),
  l2: z.number().min(0).optional().describe("The L2 penalty on a leaf's value; 1 by default."),
  rescale: z.boolean().optional().describe('Scale up the trees of a short regression; true by default.'),
});

export type DecisionTreeParams = z.infer<typeof decisionTreeParamsSchema>;
export type ForestParams = z.infer<typeof forestParamsSchema>;
export type BoostingParams = z.infer<typeof boostingParamsSchema>;
