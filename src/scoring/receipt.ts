import { z } from 'zod';
import { driftReportSchema } from '../evaluate/drift.js';
import { metricsSchema } from '../evaluate/metrics.js';

const byName = <Value extends z.ZodType>(value: Value) => z.record(z.string(), value);

/** What became of one file. */
export const receiptSchema = z.object({
  formatVersion: z.literal(1),
  state: z.enum(['succeeded', 'failed']),
  /** Why it failed. */
  error: z.string().optional(),
  /** For a file in storage, its run, and the keys of what the run published. */
  runId: z.string().optional(),
  job: z.string().optional(),
  files: z
    .object({ scored: z.string().optional(), rejects: z.string().optional(), receipt: z.string() })
    .optional(),
  source: z.object({ name: z.string(), size: z.number(), etag: z.string() }),
  /** With their versions, as in `name@3`. */
  models: z.array(z.string()),
  /** `read` is `scored` + `rejected`. All are 0 when the file could not be read to its end. */
  rows: z.object({ read: z.int(), scored: z.int(), rejected: z.int() }),
  /** The commonest reasons first. */
  rejects: z.array(z.object({ column: z.string(), reason: z.string(), rows: z.int() })),
  /** Cells by column. A column with none is left out. */
  missing: byName(z.int()),
  unseen: byName(z.int()),
  /** `drifted` holds the columns that drifted for any model. */
  drift: z.object({ drifted: z.array(z.string()), models: byName(driftReportSchema) }),
  /** By model, for those whose label the file carries. */
  metrics: byName(metricsSchema).optional(),
  warnings: z.array(z.string()),
  finishedAt: z.iso.datetime(),
});
export type Receipt = z.infer<typeof receiptSchema>;

/** The receipt of a file that could not be read to its end. */
export function failureReceipt(
  { name, size, etag }: Receipt['source'],
  models: string[],
  error: string,
): Receipt {
  return {
    formatVersion: 1,
    state: 'failed',
    error,
    source: { name, size, etag },
    models,
    rows: { read: 0, scored: 0, rejected: 0 },
    rejects: [],
    missing: {},
    unseen: {},
    drift: { drifted: [], models: {} },
    warnings: [],
    finishedAt: new Date().toISOString(),
  };
}
