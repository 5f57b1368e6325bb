// Looks after every run that has work files: cleans up after those that ended, and restarts those that were lost.

import { forEachConcurrent } from '../../base/concurrency.js';
import { messageOf } from '../../base/errors.js';
import { count } from '../../base/words.js';
import type { Services } from '../../runtime/workflow.js';
import { getDocument, putDocument } from '../../store/documents.js';
import { getRun, hasEnded, type RunRecord } from '../../store/runs.js';
import { WORK, workKeys } from '../run/keys.js';
import { manyOrderSchema } from '../run/many-files.js';
import { markerSchema, orderSchema } from '../run/order.js';
import { closeRun, failFile, removeWork } from '../run/publish.js';
import { scoreFileWorkflow, scoreManyWorkflow } from '../workflow.js';

const HOUR = 3_600_000;
/** A run that wrote a work file this recently is being started, or is at work. */
const QUIET_MS = 30_000;
/** A workflow that runs this long and writes nothing is stuck, for instance on a step that kills its process. */
const STUCK_MS = 6 * HOUR;
const MOST_RESTARTS = 5;

export async function tendRuns(services: Services, now: Date): Promise<void> {
  const lastWrites = new Map<string, number>();
  for await (const { key, modified } of services.store.list(WORK)) {
    const [runId] = key.slice(WORK.length).split('/');
    lastWrites.set(runId, Math.max(lastWrites.get(runId) ?? 0, modified.getTime()));
  }
  const quiet = [...lastWrites].filter(([, written]) => now.getTime() - written >= QUIET_MS);
  await forEachConcurrent(quiet, ([runId, written]) => tendRun(services, runId, now.getTime() - written));
}

async function tendRun(services: Services, runId: string, quietMs: number): Promise<void> {
  const { store, launcher } = services;
  const isRunning = await launcher.isRunning(runId);
  if (isRunning && quietMs < STUCK_MS) return;
  const run = await getRun(store, runId);
  // Work files come just before their record, so those without one get a long grace.
  if (!run || hasEnded(run)) return run || quietMs > HOUR ? removeWork(store, runId) : undefined;
  if (isRunning) return isWaitingOnFiles(run) ? undefined : launcher.terminate(runId);
  const order = orderSchema.safeParse(run.input).data;
  const parent = order?.parent && (await getRun(store, order.parent));
  if (parent && !hasEnded(parent) && quietMs < STUCK_MS) return;

  const { marker } = workKeys(runId);
  const { restarts } = (await getDocument(store, marker, markerSchema)) ?? { restarts: 0 };
  if (restarts >= MOST_RESTARTS) return giveUp(services, run);
  await putDocument(store, marker, { restarts: restarts + 1 });
  await launcher.start((order ? scoreFileWorkflow : scoreManyWorkflow).name, runId, run.input);
}

/** A run of many files writes no work files of its own as it goes. Its files' runs are watched instead. */
const isWaitingOnFiles = (run: RunRecord): boolean => manyOrderSchema.safeParse(run.input).success;

async function giveUp(services: Services, run: RunRecord): Promise<void> {
  const error = `The run was lost again after ${count(MOST_RESTARTS, 'restart')}. The app's log says why; once that is mended, rescore the file.`;
  const order = orderSchema.safeParse(run.input).data;
  const close = (error: string) =>
    closeRun(services, { runId: run.id, job: run.job }, { state: 'failed', error });
  if (!order) return close(error);
  await failFile(services, order, error).catch((fault) =>
    close(`${error} No receipt could be written: ${messageOf(fault)}`),
  );
}
