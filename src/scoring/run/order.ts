import { z } from 'zod';
import { dataFileSchema } from '../../store/data-files.js';
import { getDocument, putDocument } from '../../store/documents.js';
import { findJob } from '../../store/jobs.js';
import { loadModel } from '../../store/load-model.js';
import { cancelRun, createRun, getRun, hasEnded, type RunRecord } from '../../store/runs.js';
import type { Store } from '../../store/store.js';
import { checkDistinct, optionsOfJob, passOptionsSchema } from '../pass/options.js';
import { workKeys } from './keys.js';

/** What a run takes from its job when it starts. A later promotion or edit of the job changes nothing in it. */
export const pinsSchema = z.object({
  job: z.string(),
  /** With their versions. */
  models: z.array(z.string()),
  options: passOptionsSchema,
  retrainOnDrift: z.boolean(),
});
export type Pins = z.infer<typeof pinsSchema>;

/** One version of one file, to be scored once. */
export const orderSchema = pinsSchema.extend({
  runId: z.string(),
  file: dataFileSchema,
  /** The run of the many files that this is one of. */
  parent: z.string().optional(),
});
export type Order = z.infer<typeof orderSchema>;

export const markerSchema = z.object({ restarts: z.int() });

/** Models need no job file: without one, the name's champion scores. `since` is the job's cut-off, or 0. */
export async function pinJob(
  store: Store,
  name: string,
  named?: string[],
): Promise<{ pins: Pins; since: number }> {
  const job = await findJob(store, name);
  const references = named ?? job?.score.with ?? [name];
  checkDistinct(references);
  const models = await Promise.all(
    references.map((reference) => loadModel(store, reference, { fresh: true })),
  );
  const pins = {
    job: name,
    models: models.map(({ ref }) => ref),
    options: { ...optionsOfJob(job), references },
    retrainOnDrift: job?.drift.retrain ?? false,
  };
  return { pins, since: job?.score.since ? Date.parse(job.score.since) : 0 };
}

/** Records a run, unless it exists. The marker comes first, so the sweep finds every run that is recorded. */
export async function openRun(
  store: Store,
  input: Pins & { runId: string },
  facts: Pick<RunRecord, 'trigger' | 'subject'>,
): Promise<{ run: RunRecord; created: boolean }> {
  await putDocument(store, workKeys(input.runId).marker, { restarts: 0 }, { ifAbsent: true });
  return createRun(store, { id: input.runId, kind: 'score', job: input.job, input, ...facts });
}

/** Whether a run still wants work done. The cancel of a parent reaches its files here. */
export async function isOpen(
  store: Store,
  { runId, parent }: Pick<Order, 'runId' | 'parent'>,
): Promise<boolean> {
  const run = await getRun(store, runId);
  if (!run || hasEnded(run)) return false;
  if (!parent || run.committed || (await getRun(store, parent))?.state !== 'cancelled') return true;
  await cancelRun(store, runId);
  return false;
}

/** A work file that an earlier step wrote. */
export async function loadWork<Schema extends z.ZodType>(store: Store, key: string, schema: Schema) {
  const document = await getDocument(store, key, schema);
  if (document === undefined) throw new Error(`The work file ${key} is gone.`);
  return document;
}

/** Writes a work file unless another attempt has, and gives the one that stands. */
export async function settleWork<Schema extends z.ZodType>(
  store: Store,
  key: string,
  schema: Schema,
  document: z.output<Schema>,
): Promise<z.output<Schema>> {
  const won = await store.put(key, JSON.stringify(document), { ifAbsent: true });
  return won ? document : loadWork(store, key, schema);
}
