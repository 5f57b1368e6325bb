import { z } from 'zod';

/** How MLflow's scoring server would call an imported model, which `/invocations` follows. */
export const invocationsSchema = z.strictObject({
  /**
   * What a row's answer is: the `prediction`, that in a list of one (`column`), the `probability` of class 1, or the
   * `probabilities` of all.
   */
  answer: z.enum(['prediction', 'column', 'probability', 'probabilities']),
  /** Shape [classes]: the value that stands for each. */
  classes: z.array(z.union([z.string(), z.number(), z.boolean()])).optional(),
  /** The order of values that come without names. It may hold columns that the model does not read. */
  columns: z.array(z.string()).optional(),
  /** Set where the model did not name its inputs, so that a caller's names mean nothing. */
  byPosition: z.literal(true).optional(),
});
export type Invocations = z.infer<typeof invocationsSchema>;
