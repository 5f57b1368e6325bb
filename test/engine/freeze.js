// Freezes a task hub and a store in which a release has runs under way on Microsoft's engine, for release.engine.ts.
// Run it once for each release, after `npm run test:engine` has built the host:
//   node test/engine/freeze.js BUILT_CHECKOUT test/fixtures/engine/COMMIT.zip
// The archive also holds what the release itself made of those runs. All rows are generated.
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { zipSync } from 'fflate';
import { createCluster, startStorage } from './cluster.js';

const [app, archive] = process.argv.slice(2).map((path) => resolve(path));
const load = (path) => import(join(app, `dist/src/${path}.js`));
const [{ sampleTrips }, { openStore }, { createContainers }] = await Promise.all(
  ['local/sample-trips', 'store/open', 'local/containers'].map(load),
);
const folder = mkdtempSync(join(tmpdir(), 'freeze-'));
const settings = {
  DROPSCORE_ENTRANCE: 'queue',
  DROPSCORE_SHARD_BYTES: '600',
  AzureFunctionsJobHost__extensions__durableTask__maxConcurrentActivityFunctions: '100',
};

async function start() {
  const storage = await startStorage(folder);
  const { connectionString } = storage;
  await createContainers(connectionString, []);
  const cluster = createCluster(connectionString, { app, settings });
  cluster.hold(({ type }) => type === 'timerTrigger');
  const { url, key } = await cluster.add();
  const headers = { 'x-functions-key': key, 'content-type': 'application/json' };
  const json = async (path, body) =>
    (
      await fetch(url + path, { headers, ...(body && { method: 'POST', body: JSON.stringify(body) }) })
    ).json();
  const store = await openStore({ kind: 'connection-string', connectionString });
  return { cluster, json, store, stop: () => cluster.stop().then(storage.stop) };
}

async function until(isDone) {
  while (!(await isDone())) await sleep(500);
}

async function resultOf(id) {
  const record = () => site.json(`/api/runs/${id}`);
  await until(async () => !['queued', 'running'].includes((await record()).state));
  const { state, error, result } = await record();
  if (state !== 'succeeded') throw new Error(`The run ${id} ${state}: ${error}`);
  return result;
}

/** Starts a run, lets this many calls of a step pass, and keeps the later ones for good. */
async function stopAfter(step, count, path, body) {
  let seen = 0;
  const { held } = site.cluster.hold(({ name }) => name === step && ++seen > count);
  const { id } = await site.json(path, body);
  await until(() => held.length > 0);
  return id;
}

let site = await start();
await site.store.put('training/trips.csv', sampleTrips(150).replaceAll('\t', ','));
const job = {
  name: 'tips',
  task: 'regression',
  label: 'tip_amount',
  data: 'training/trips.csv',
  features: ['payment_type', 'trip_distance', 'fare_amount'],
  tuning: { folds: 3 },
  models: [
    { name: 'linear', algorithm: 'linear' },
    { name: 'boosted', algorithm: 'boosted-trees', numTrees: 3, maxDepth: [2, 3], stepSize: 0.5 },
  ],
};
await site.store.put('jobs/tips.yaml', JSON.stringify(job));
await resultOf((await site.json('/api/jobs/tips/train', {})).id);

const narrow = (text) =>
  text
    .split('\n')
    .map((line) => line.split('\t'))
    .filter((cells) => cells.length > 1);
const tableOf = (rows, seed) => {
  const lines = narrow(sampleTrips(rows, { seed }));
  const kept = job.features.map((name) => lines[0].indexOf(name));
  return lines.map((cells) => `${kept.map((column) => cells[column]).join('\t')}\n`).join('');
};
// Both have more calls than today's code makes in one orchestration.
await site.store.put('incoming/tips/sharded.tsv', tableOf(2600, 2));
for (let i = 10; i < 44; i++) await site.store.put(`incoming/tips/many/${i}.tsv`, tableOf(1, i));
const runs = {
  sharded: await stopAfter('scoreShard', 45, '/api/jobs/tips/score', { path: 'sharded.tsv' }),
  many: await stopAfter('scoreOpenPage', 1, '/api/jobs/tips/score', { path: 'many/' }),
  training: await stopAfter('validateCandidates', 4, '/api/jobs/tips/train', {}),
};
await sleep(10_000);
await site.stop();

const files = Object.fromEntries(
  readdirSync(folder, { recursive: true })
    .filter((path) => statSync(join(folder, path)).isFile())
    .map((path) => [path, readFileSync(join(folder, path))]),
);

// Azurite notes the file's own path in it, and never reads that.
files['tables.json'] = Buffer.from(String(files['tables.json']).replace(folder, '.'));

site = await start();
const [, , training] = await Promise.all(Object.values(runs).map(resultOf));
const scored = {};
for await (const { key } of site.store.list('scored/'))
  if (key.endsWith('.tsv')) scored[key] = new TextDecoder().decode((await site.store.get(key)).bytes);
await site.stop();
files['expected.json'] = Buffer.from(JSON.stringify({ runs, training, scored }));
writeFileSync(archive, zipSync(files, { level: 9 }));
rmSync(folder, { recursive: true });
