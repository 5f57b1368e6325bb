// What a run on a result table is given.
import { z } from 'zod';
import { pinnedJobSchema } from '../run.js';

export const tableRequestSchema = pinnedJobSchema.extend({
  runId: z.string(),
  /** The source, and the folder of the results. */
  table: z.string(),
  into: z.string(),
  /** Score every file anew. */
  again: z.boolean(),
  /** The run lives in a command's process: its paths may be local, and it adds nothing to the job's history. */
  isCommand: z.boolean().optional(),
});
export type ScoreTableRequest = z.infer<typeof tableRequestSchema>;
