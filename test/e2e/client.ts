// What a user of a running app does, by its public interface alone: blobs and HTTP.
import { expect, vi } from 'vitest';
import { listAll } from '../../src/store/store.js';

/** A deployment may have to wake up first. */
export const PATIENTLY = { timeout: 170_000, interval: 200 };

/** A name that no earlier run against the same app has used. */
export const freshName = (prefix) => `e2e-${prefix}-${Date.now().toString(36)}`;

export function parseTsv(text) {
  const [header, ...lines] = text
    .replace(/\n$/, '')
    .split('\n')
    .map((line) => line.split('\t'));
  return lines.map((cells) => Object.fromEntries(header.map((name, column) => [name, cells[column]])));
}

/** Stores a job and its data, and asks for training. Resolves with the run's address. */
export async function startTraining(app, job, trainingText) {
  const data = `training/${job.name}/train.tsv`;
  await app.store.put(data, trainingText);
  await app.store.put(`jobs/${job.name}.yaml`, JSON.stringify({ ...job, data }));
  const answer = await app.request(`/api/jobs/${job.name}/train`, { method: 'POST' });
  expect(answer.status).toBe(202);
  return new URL(answer.headers.get('location'), app.url).pathname;
}

/** Polls a run until it has succeeded, and resolves with its result. */
export async function resultOf(app, runPath) {
  const run = await vi.waitUntil(async () => {
    const record = await (await app.request(runPath)).json();
    return !['queued', 'running'].includes(record.state) && record;
  }, PATIENTLY);
  expect(run.state, run.error ?? run.detail).toBe('succeeded');
  return run.result;
}

/** Drops a file at `incoming/<stem>.tsv`, and resolves with its receipt and its scored text. */
export async function dropFile(app, stem, text) {
  await app.store.put(`incoming/${stem}.tsv`, text);
  const keys = await vi.waitUntil(async () => {
    const found = (await listAll(app.store, `scored/${stem}.`)).map(({ key }) => key);
    return found.some((key) => key.endsWith('.receipt.json')) && found;
  }, PATIENTLY);
  const [receipt, scored] = await Promise.all(
    keys.map(async (key) => new TextDecoder().decode((await app.store.get(key)).bytes)),
  );
  expect(keys, receipt).toEqual([expect.stringMatching(/\.receipt\.json$/), expect.stringMatching(/\.tsv$/)]);
  return { receipt: JSON.parse(receipt), scored };
}

export async function predict(app, reference, rows) {
  const answer = await app.request(`/api/models/${reference}/predict`, { json: { rows } });
  const body = await answer.json();
  expect(answer.status, body.detail).toBe(200);
  return { model: body.model, scores: body.predictions.map(({ prediction }) => prediction) };
}
