// The fixtures are frozen: what a release stored must open whole in every later one.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { readAliases, rollBack } from '../../src/store/aliases.js';
import { folderStore } from '../../src/store/folder-store.js';
import { loadJob } from '../../src/store/jobs.js';
import { findBatch } from '../../src/store/livy-batches.js';
import { listRuns } from '../../src/store/run-search.js';
import { getRun } from '../../src/store/runs.js';
import { getVersion } from '../../src/store/versions.js';
import { tempFolder } from '../support/temp.js';

async function storeWith(fixture, key) {
  const store = folderStore(tempFolder());
  const text = readFileSync(new URL(`../fixtures/formats/${fixture}`, import.meta.url), 'utf8');
  await store.put(key, text);
  return { store, written: parse(text) };
}

it.each([
  ['version.v1.json', 'models/tips/versions/2.json', (store) => getVersion(store, 'tips', 2)],
  ['aliases.v1.json', 'models/tips/aliases.json', (store) => readAliases(store, 'tips')],
  ['aliases.v2.json', 'models/tips/aliases.json', (store) => readAliases(store, 'tips')],
  ['run.v1.json', 'runs/records/score-1.json', (store) => getRun(store, 'score-1')],
  ['livy-batch.v1.json', 'runs/livy/7.json', (store) => findBatch(store, 7)],
])('opens %s whole', async (fixture, key, open) => {
  const { store, written } = await storeWith(fixture, key);
  expect(await open(store)).toEqual(written);
  await store.put(key, JSON.stringify({ ...written, formatVersion: 99 }));
  await expect(open(store)).rejects.toThrow('comes from a newer dropscore');
});

it('lists run.v1.json by the index entry that the first release wrote', async () => {
  const { store, written } = await storeWith('run.v1.json', 'runs/records/score-1.json');
  await store.put('runs/index/98202159999999~score~tips~score-1', '');
  expect(await listRuns(store)).toEqual([written]);
});

it('rolls back through the history of aliases.v1.json', async () => {
  const { store } = await storeWith('aliases.v1.json', 'models/tips/aliases.json');
  expect(await rollBack(store, 'tips', 'champion')).toMatchObject({ from: 2, to: 1 });
});

it('rolls back past the deleted version of aliases.v2.json', async () => {
  const { store } = await storeWith('aliases.v2.json', 'models/tips/aliases.json');
  expect(await rollBack(store, 'tips', 'champion')).toMatchObject({ from: 3, to: 1 });
  await expect(rollBack(store, 'tips', 'champion')).rejects.toThrow('no earlier version');
});

it('opens job.v1.yaml whole', async () => {
  const { store, written } = await storeWith('job.v1.yaml', 'jobs/tipped.yaml');
  const { formatVersion, positive, derive, where, features, models, ...unchanged } = written;
  const job = await loadJob(store, 'tipped');
  expect(job).toMatchObject({
    ...unchanged,
    positive: '1',
    derive: [{ name: 'night', sql: derive.night }],
    where: '(fare_amount >= 1) AND (passenger_count > 0)',
    terms: features.map((name) => ({ sign: '+', term: [name] })),
  });
  for (const [i, { name, algorithm, ...grid }] of models.entries()) {
    const params = Object.fromEntries(Object.entries(grid).map(([key, values]) => [key, [values].flat()[0]]));
    expect(job.models[i].name).toBe(name ?? algorithm);
    expect(job.models[i].candidates[0]).toMatchObject({ algorithm, params });
  }
});
