import { z } from 'zod';

/** One entry of the job's `charts` key, drawn by `dropscore explore`. */
export const chartSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('histogram'), x: z.string(), bins: z.int().min(1).max(200).default(25) }),
  z.strictObject({ type: z.literal('box'), x: z.string(), y: z.string() }),
  z.strictObject({ type: z.literal('scatter'), x: z.string(), y: z.string(), size: z.string().optional() }),
]);
export type Chart = z.infer<typeof chartSchema>;

export const MAX_CHARTS = 20;
