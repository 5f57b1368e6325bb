import { z } from 'zod';
import { LINEAR_LOSSES, lossParams } from './loss-params.js';

/** Parameters of `linear` and `logistic`, with Spark's names, meanings and defaults. */
export const linearParamsSchema = z.strictObject({
  regParam: z.number().min(0).default(0),
  elasticNetParam: z.number().min(0).max(1).default(0),
  fitIntercept: z.boolean().default(true),
  standardization: z.boolean().default(true),
  maxIter: z.int().min(1).max(10_000).default(100),
  tol: z.number().min(0).default(1e-6),
});

/** `linear` takes a loss too, which makes it a generalised linear model with a log link. */
export const regressionParamsSchema = linearParamsSchema.extend({
  loss: z.enum(LINEAR_LOSSES).optional(),
  variancePower: lossParams.variancePower,
});
export type LinearParams = z.infer<typeof regressionParamsSchema>;
