// Of the runs that have work files, cleans up after those that ended, and restarts those that were lost.

import { forEachConcurrent } from '../../base/concurrency.js';
import { messageOf } from '../../base/errors.js';
import { count } from '../../base/words.js';
import type { Services } from '../../runtime/workflow.js';
import { getRun, hasEnded, type RunRecord } from '../../store/runs.js';
import { WORK } from '../keys.js';
import { manyRequestSchema } from '../many-files.js';
import { labelsWorkflow } from '../monitor/workflow.js';
import { closeRun, failFile, removeWork } from '../publish.js';
import { fileRequestSchema, markerFile } from '../run.js';
import { tableRequestSchema } from '../tables/run.js';
import { scoreTableWorkflow } from '../tables/workflow.js';
import { scoreFileWorkflow, scoreManyWorkflow } from '../workflow.js';

const HOUR = 3_600_000;
/** A run that wrote a work file this recently is being started, or is at work. */
const QUIET_MS = 30_000;
/** A workflow that runs this long and writes nothing is stuck, for instance on a step that kills its process. */
const STUCK_MS = 6 * HOUR;
const MAX_RESTARTS = 5;

export async function recoverRuns(services: Services, now: Date): Promise<void> {
  const lastWrites = new Map<string, number>();
  for await (const { key, modified } of services.store.list(WORK)) {
    const [runId] = key.slice(WORK.length).split('/');
    lastWrites.set(runId, Math.max(lastWrites.get(runId) ?? 0, modified.getTime()));
  }
  const quiet = [...lastWrites].filter(([, written]) => now.getTime() - written >= QUIET_MS);
  await forEachConcurrent(quiet, ([runId, written]) => recoverRun(services, runId, now.getTime() - written));
}

async function recoverRun(services: Services, runId: string, quietMs: number): Promise<void> {
  const { store, launcher } = services;
  const isRunning = await launcher.isRunning(runId);
  if (isRunning && quietMs < STUCK_MS) return;
  const run = await getRun(store, runId);
  // Work files come just before their record, so those without one are kept for an hour.
  if (!run || hasEnded(run)) return run || quietMs > HOUR ? removeWork(store, runId) : undefined;
  if (isRunning) return isParent(run) ? undefined : launcher.terminate(runId);
  const request = fileRequestSchema.safeParse(run.input).data;
  const parent = request?.parent && (await getRun(store, request.parent));
  if (parent && !hasEnded(parent) && quietMs < STUCK_MS) return;

  const table = tableRequestSchema.safeParse(run.input).data;
  // Only its own process can do a command's run, and the next run does all that it left.
  if (table?.isCommand) {
    const error = 'The command stopped before its end. Run it again.';
    return quietMs < STUCK_MS ? undefined : closeRun(services, table, { state: 'failed', error });
  }

  const marker = markerFile(store, runId);
  const { restarts } = (await marker.find()) ?? { restarts: 0 };
  if (restarts >= MAX_RESTARTS) return giveUp(services, run);
  await marker.put({ restarts: restarts + 1 });
  const workflow = run.kind === 'labels' ? labelsWorkflow : request ? scoreFileWorkflow : scoreManyWorkflow;
  await launcher.start((table ? scoreTableWorkflow : workflow).name, runId, run.input);
}

/** A run of many files writes no work files of its own as it goes. Its files' runs are watched instead. */
const isParent = (run: RunRecord): boolean => manyRequestSchema.safeParse(run.input).success;

async function giveUp(services: Services, run: RunRecord): Promise<void> {
  const error = `The run was lost again after ${count(MAX_RESTARTS, 'restart')}. The app's log says why; once that is fixed, rescore the file.`;
  const request = fileRequestSchema.safeParse(run.input).data;
  const close = (error: string) =>
    closeRun(services, { runId: run.id, job: run.job }, { state: 'failed', error });
  if (!request) return close(error);
  await failFile(services, request, error).catch((fault) =>
    close(`${error} No receipt could be written: ${messageOf(fault)}`),
  );
}
