import { z } from 'zod';
import { dataFileSchema } from '../store/data-files.js';
import { getDocument } from '../store/documents.js';
import { findJob } from '../store/jobs.js';
import { loadModel } from '../store/load-model.js';
import { cancelRun, createRun, getRun, hasEnded, type RunRecord } from '../store/runs.js';
import type { Store } from '../store/store.js';
import { workFolder } from './keys.js';
import { pinMonitor, pinnedMonitorSchema } from './monitor/plan.js';
import { checkDistinct, optionsOfJob, scoringOptionsSchema } from './options.js';

/** What a run takes from its job when it starts. A later promotion or edit of the job changes nothing in it. */
export const pinnedJobSchema = z.object({
  job: z.string(),
  /** With their versions. */
  models: z.array(z.string()),
  options: scoringOptionsSchema,
  retrainOnDrift: z.boolean(),
  monitor: pinnedMonitorSchema.optional(),
});
export type PinnedJob = z.infer<typeof pinnedJobSchema>;

/** One version of one file, to be scored once. */
export const fileRequestSchema = pinnedJobSchema.extend({
  runId: z.string(),
  file: dataFileSchema,
  /** The run of the many files that this is one of. */
  parent: z.string().optional(),
});
export type ScoreFileRequest = z.infer<typeof fileRequestSchema>;

export const markerFile = workFile('open', z.object({ restarts: z.int() }));

/** Models need no job file: without one, the name's champion scores. `since` is the job's cut-off, or 0. */
export async function pinJob(
  store: Store,
  name: string,
  named?: string[],
): Promise<{ pinned: PinnedJob; since: number }> {
  const job = await findJob(store, name);
  const references = named ?? job?.score.with ?? [name];
  checkDistinct(references);
  const models = await Promise.all(
    references.map((reference) => loadModel(store, reference, { fresh: true })),
  );
  const refs = models.map(({ ref }) => ref);
  const pinned = {
    job: name,
    models: refs,
    options: { ...optionsOfJob(job), references },
    retrainOnDrift: job?.drift.retrain ?? false,
    monitor: job && (await pinMonitor(store, job, refs)),
  };
  return { pinned, since: job?.score.since ? Date.parse(job.score.since) : 0 };
}

/** Records a run, unless it exists. The marker comes first, so the sweep finds every run that is recorded. */
export async function openRun(
  store: Store,
  input: PinnedJob & { runId: string },
  facts: Pick<RunRecord, 'trigger' | 'subject'>,
): Promise<{ run: RunRecord; created: boolean }> {
  await markerFile(store, input.runId).put({ restarts: 0 }, { ifAbsent: true });
  return createRun(store, { id: input.runId, kind: 'score', job: input.job, input, ...facts });
}

/** Whether a run still wants work done. The cancel of a parent reaches its files here. */
export async function isOpen(
  store: Store,
  { runId, parent }: Pick<ScoreFileRequest, 'runId' | 'parent'>,
): Promise<boolean> {
  const run = await getRun(store, runId);
  if (!run || hasEnded(run)) return false;
  if (!parent || run.committed || (await getRun(store, parent))?.state !== 'cancelled') return true;
  await cancelRun(store, runId);
  return false;
}

/** A document that one step of a run leaves for a later one, checked against its schema whenever it is read. */
export function workFile<Schema extends z.ZodType>(name: string, schema: Schema) {
  return (store: Store, runId: string, index?: number) => {
    const key = `${workFolder(runId)}${name}${index === undefined ? '' : `-${index}`}.json`;
    const find = () => getDocument(store, key, schema);
    const load = async () => (await find()) ?? Promise.reject(new Error(`The work file ${key} is gone.`));
    return {
      find,
      load,
      exists: async () => Boolean(await store.head(key)),
      put: (document: z.output<Schema>, options?: { ifAbsent: true }) =>
        store.put(key, JSON.stringify(document), options),
      /** Writes it unless another attempt has, and gives the one that is stored. */
      async putOnce(document: z.output<Schema>): Promise<z.output<Schema>> {
        return (await this.put(document, { ifAbsent: true })) ? document : load();
      },
    };
  };
}
