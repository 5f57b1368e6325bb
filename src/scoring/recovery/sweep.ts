// The timer's round. It finds what the triggers missed, and cleans up.
import { z } from 'zod';
import { forEachConcurrent } from '../../base/concurrency.js';
import { UserError } from '../../base/errors.js';
import { failureOf, type Services } from '../../runtime/workflow.js';
import { getDocument, putDocument } from '../../store/documents.js';
import { listAll, type Store } from '../../store/store.js';
import { markWaiting, pinIfReady, startRun } from '../arrivals/arrival.js';
import { DRIFTED_JOBS, INCOMING, WAITING_JOBS } from '../keys.js';
import { recoverRuns } from './lost-runs.js';
import { unscoredBlobs } from './unscored.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
/** A newer file is left to its event: without one, its writer may still be appending to it. */
const MIN_AGE_MS = MINUTE;
/** The pause after a listing, over the time it took. It keeps a full container from costing much. */
const PAUSE_RATIO = 50;
/** So that one round ends well within a function's time. */
const MAX_STARTS = 2000;
const HISTORY_MS = 7 * 24 * HOUR;

const SCHEDULE_KEY = 'runs/work/sweep.json';
const scheduleSchema = z.object({ listAt: z.number(), purgeAt: z.number() });

type Retrain = (services: Services, job: string, now: Date) => Promise<void>;

export async function sweep(services: Services, now: Date, retrain: Retrain): Promise<void> {
  const tasks = [recoverRuns, releaseWaiting, retrainDrifted, listAndPurge];
  const errors: unknown[] = [];
  for (const task of tasks) await task(services, now, retrain).catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}

async function releaseWaiting(services: Services, now: Date): Promise<void> {
  const { store } = services;
  await forEachConcurrent(await listAll(store, WAITING_JOBS), async ({ key }) => {
    const job = key.slice(WAITING_JOBS.length);
    const folder = `${INCOMING}${job}/`;
    // A folder with a mistyped name never gets a model, and is forgotten once it is emptied.
    if ('waitReason' in (await pinIfReady(store, job)))
      return (await isEmpty(store, folder)) && store.delete(key);
    // Deleted first, so that a file that begins to wait meanwhile keeps its note.
    await store.delete(key);
    await startUnscored(services, folder, now.getTime() + MINUTE);
  });
}

async function isEmpty(store: Store, prefix: string): Promise<boolean> {
  for await (const _ of store.list(prefix, 1)) return false;
  return true;
}

async function retrainDrifted(services: Services, now: Date, retrain: Retrain): Promise<void> {
  await forEachConcurrent(await listAll(services.store, DRIFTED_JOBS), async ({ key }) => {
    const job = key.slice(DRIFTED_JOBS.length);
    await retrain(services, job, now).catch((error) => {
      // Asking again cannot fix a wrong job, and the next file that drifts will ask anyway.
      if (!(error instanceof UserError)) throw error;
      services.log({ event: 'dropscore.fault', job, ...failureOf(error) });
    });
    await services.store.delete(key);
  });
}

async function listAndPurge(services: Services, now: Date): Promise<void> {
  const { store, launcher } = services;
  const time = now.getTime();
  let { listAt, purgeAt } = (await getDocument(store, SCHEDULE_KEY, scheduleSchema)) ?? {
    listAt: 0,
    purgeAt: 0,
  };
  if (time < listAt) return;
  const began = performance.now();
  const started = await startUnscored(services, INCOMING, time - MIN_AGE_MS);
  listAt = started > 0 ? 0 : time + Math.min(HOUR, PAUSE_RATIO * (performance.now() - began));
  const isPurgeDue = time >= purgeAt;
  if (isPurgeDue) purgeAt = time + HOUR;
  await putDocument(store, SCHEDULE_KEY, { listAt, purgeAt });
  if (isPurgeDue) await launcher.purge(new Date(time - HISTORY_MS));
}

/** Starts the files under a prefix that arrived before a time and have no run. Gives their number. */
async function startUnscored(services: Services, prefix: string, before: number): Promise<number> {
  const jobs = new Map<string, Awaited<ReturnType<typeof pinIfReady>>>();
  const starts: (() => Promise<void>)[] = [];
  for await (const blob of unscoredBlobs(services.store, prefix)) {
    const arrived = blob.modified.getTime();
    if (arrived > before) continue;
    const [, job] = blob.key.split('/');
    const ready = jobs.get(job) ?? (await pinIfReady(services.store, job));
    // Where its event was lost, nothing has yet said why the file waits.
    if ('waitReason' in ready && !jobs.has(job) && !(await services.store.head(WAITING_JOBS + job)))
      await markWaiting(services, job, blob.key, ready.waitReason);
    jobs.set(job, ready);
    if ('waitReason' in ready || arrived < ready.since) continue;
    if (starts.push(() => startRun(services, blob, ready.pinned, 'sweep')) === MAX_STARTS) break;
  }
  await forEachConcurrent(starts, (start) => start());
  return starts.length;
}
