import { z } from 'zod';

/** Compact summaries of a model's inputs and scores, which scored files are compared with. */
export const baselineSchema = z.strictObject({ rows: z.int().min(0) });
export type Baseline = z.infer<typeof baselineSchema>;
