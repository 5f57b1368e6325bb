import { z } from 'zod';

/** The position of an earlier step. */
const from = z.int().min(0);

/** One fitted step. Each gives one numeric column, in which NaN is missing. */
export const featureStepSchema = z.discriminatedUnion('op', [
  /** An input or derived column as it is. */
  z.strictObject({ op: z.literal('column'), column: z.string() }),
  /** The position of a cell in `levels`, most frequent first. A missing or unseen cell is NaN. */
  z.strictObject({ op: z.literal('index'), column: z.string(), levels: z.array(z.string()) }),
  /** `value` in place of NaN. */
  z.strictObject({ op: z.literal('impute'), from, value: z.number() }),
  /** 1 where the step equals `equals`, else 0: one column of a one-hot encoding. */
  z.strictObject({ op: z.literal('indicator'), from, equals: z.number() }),
  z.strictObject({ op: z.literal('product'), from: z.array(from).min(2) }),
]);
export type FeatureStep = z.infer<typeof featureStepSchema>;

/** How a table becomes a feature matrix. */
export const featurePlanSchema = z.strictObject({
  steps: z.array(featureStepSchema),
  /** The matrix's columns. One with `categories` holds whole numbers below that count, or NaN. */
  outputs: z.array(z.strictObject({ name: z.string(), step: from, categories: z.int().min(0).optional() })),
});
export type FeaturePlan = z.infer<typeof featurePlanSchema>;
