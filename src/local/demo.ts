// The demo is a client of the running app, like any other: it writes blobs and calls HTTP routes.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseDocument } from 'yaml';
import { packageRoot } from '../base/paths.js';
import { putJob } from '../store/jobs.js';
import { loadModel } from '../store/load-model.js';
import { openStore } from '../store/open.js';
import { hasEnded, loadRun, type Progress } from '../store/runs.js';
import { listAll, type Store } from '../store/store.js';
import { type TrainingResult, trainingResultSchema } from '../training/result.js';
import type { Runner } from './runner.js';
import { SAMPLE_JOB_FILE, sampleTrips } from './sample-trips.js';

/** The demo has its own job and data, so that generated rows never mix with a user's. */
export const DEMO_JOB = 'demo';
export const TRAINING_ROWS = 10_000;
export const DROPPED_ROWS = 1000;
const POLL_MS = 100;
const TIMEOUT_MS = 10 * 60_000;

const storeOf = ({ storage }: Runner) => openStore({ kind: 'connection-string', connectionString: storage });

/** Trains the example job on generated rows, through the orchestration. */
export async function trainDemo(
  runner: Runner,
  onProgress: (progress: Progress) => void,
): Promise<TrainingResult> {
  const store = await storeOf(runner);
  const job = parseDocument(await readFile(join(packageRoot, SAMPLE_JOB_FILE), 'utf8'));
  const data = `training/${DEMO_JOB}/generated.tsv`;
  job.set('name', DEMO_JOB);
  job.set('data', data);
  job.delete('retrain');
  await store.put(data, sampleTrips(TRAINING_ROWS), { ifAbsent: true });
  await putJob(store, job.toString(), SAMPLE_JOB_FILE);

  const answer = await fetch(`${runner.url}/api/jobs/${DEMO_JOB}/train`, {
    method: 'POST',
    headers: { 'x-functions-key': runner.key },
  });
  if (!answer.ok) throw new Error(`The demo's training did not start: ${await answer.text()}`);
  const { id } = await answer.json();
  const run = await until('training', async () => {
    const record = await loadRun(store, id);
    onProgress(record.progress);
    return hasEnded(record) ? record : undefined;
  });
  if (run.state !== 'succeeded') throw new Error(`The demo's training ${run.state}. ${run.error ?? ''}`);
  return trainingResultSchema.parse(run.result);
}

interface DroppedFile {
  droppedKey: string;
  scoredKey: string;
  /** The result's rows, by column name. */
  rows: Record<string, string>[];
  /** The columns that the champion needs. */
  inputs: { name: string; type: string }[];
}

/** Drops a file without labels in `incoming`, and waits for the app to notice and score it. */
export async function dropDemoFile(runner: Runner): Promise<DroppedFile> {
  const store = await storeOf(runner);
  const stem = `${DEMO_JOB}/new-${Date.now().toString(36)}`;
  const droppedKey = `incoming/${stem}.tsv`;
  await store.put(droppedKey, sampleTrips(DROPPED_ROWS, { seed: 2, labels: false }));
  const keys = await until('scoring', async () => {
    const found = (await listAll(store, `scored/${stem}.`)).map(({ key }) => key);
    return found.some((key) => key.endsWith('.receipt.json')) ? found : undefined;
  });
  const scoredKey = keys.find((key) => key.endsWith('.tsv') && !key.endsWith('.rejects.tsv'));
  if (!scoredKey) throw new Error(`The demo's file was not scored: ${await textOf(store, keys[0])}`);
  const [header, ...lines] = (await textOf(store, scoredKey))
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  const rows = lines.map((cells) => Object.fromEntries(header.map((name, column) => [name, cells[column]])));
  return { droppedKey, scoredKey, rows, inputs: (await loadModel(store, DEMO_JOB)).model.inputs };
}

const textOf = async (store: Store, key: string) => new TextDecoder().decode((await store.get(key))?.bytes);

async function until<Found>(what: string, poll: () => Promise<Found | undefined>): Promise<Found> {
  for (const deadline = Date.now() + TIMEOUT_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    const found = await poll();
    if (found) return found;
  }
  throw new Error(`The demo's ${what} has not ended after ten minutes. Any errors above say why.`);
}
