// What unattended retraining remembers of a job: `runs/retraining/<job>.json`.
import { z } from 'zod';
import { getDocument, updateDocument } from '../store/documents.js';
import type { Store } from '../store/store.js';

const stateSchema = z.object({
  formatVersion: z.literal([1, 2]),
  /** The schedule has been served up to this time. */
  checkedUntil: z.iso.datetime().optional(),
  /** The run that the schedule last started. */
  scheduledRun: z.string().optional(),
  /** Of the job and data that last trained to the end. */
  fingerprint: z.string().optional(),
  /** Since version 2: the run that the app last started, and the fingerprint of its job and data. */
  started: z.object({ run: z.string(), fingerprint: z.string(), at: z.iso.datetime() }).optional(),
  /** When drift last started a run. */
  driftRunAt: z.iso.datetime().optional(),
});
type RetrainingState = z.infer<typeof stateSchema>;

const NONE: RetrainingState = { formatVersion: 2 };
const keyOf = (job: string) => `runs/retraining/${job}.json`;

export async function readState(store: Store, job: string): Promise<RetrainingState> {
  return (await getDocument(store, keyOf(job), stateSchema)) ?? NONE;
}

/** `change` gives the keys to set, or undefined for none. Resolves with the state that then stands. */
export async function changeState(
  store: Store,
  job: string,
  change: (state: RetrainingState) => Partial<RetrainingState> | undefined,
): Promise<RetrainingState> {
  const after = await updateDocument(store, keyOf(job), stateSchema, (state = NONE) => {
    const changes = change(state);
    return changes && { ...state, ...changes, ...NONE };
  });
  return after ?? NONE;
}

export async function noteTrained(store: Store, job: string, fingerprint: string): Promise<void> {
  await changeState(store, job, () => ({ fingerprint }));
}
