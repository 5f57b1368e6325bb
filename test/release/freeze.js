// Freezes what a release stores, for opens.test.ts. Run it once for each release, and never again for that one:
//   node test/release/freeze.js BUILT_CHECKOUT test/fixtures/releases/COMMIT.zip
// The archive holds the data folder of `dropscore dev`, killed with two runs under way, and what the release
// itself answered once it had been started again. All rows are generated.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { zipSync } from 'fflate';

const [checkout, archive] = process.argv.slice(2).map((path) => resolve(path));
const main = join(checkout, 'dist/src/cli/main.js');
const { sampleTrips } = await import(join(checkout, 'dist/src/local/sample-trips.js'));
const { openStore, parseStoreLocation } = await import(join(checkout, 'dist/src/store/open.js'));
const cwd = mkdtempSync(join(tmpdir(), 'freeze-'));
const dev = join(cwd, '.dropscore/dev');
const env = { ...process.env, DROPSCORE_SHARD_BYTES: '3000' };

const cli = (...args) => execFileSync(process.execPath, [main, ...args, '--store', 'dev'], { cwd, env });
const textOf = ({ bytes }) => new TextDecoder().decode(bytes);

async function start() {
  const child = spawn(process.execPath, [main, 'dev', '--port', '0', '--json'], { cwd, env });
  child.stderr.resume();
  const { url, key, storage } = JSON.parse((await once(createInterface(child.stdout), 'line'))[0]);
  const request = (path, init) =>
    fetch(url + path, { ...init, headers: { 'x-functions-key': key, ...init?.headers } });
  const json = async (path, init) => (await request(path, init)).json();
  return { child, request, json, store: await openStore(parseStoreLocation(storage)) };
}

async function until(isDone) {
  for (const end = Date.now() + 600_000; !(await isDone()); await sleep(20))
    if (Date.now() > end) throw new Error(`Still not true: ${isDone}`);
}

const isQuiet = async ({ json }, runCount) => {
  const { runs } = await json('/api/runs');
  return runs.length === runCount && runs.every(({ state }) => !['queued', 'running'].includes(state));
};

/** How many activities have completed in the open orchestration of this name. */
function completed(name) {
  const folder = join(dev, 'histories');
  const open = readdirSync(folder)
    .map((file) => readFileSync(join(folder, file), 'utf8'))
    .find((text) => text.includes(`"name":"${name}"`) && !text.includes('"ending"'));
  return (open?.split('"EventType":5').length ?? 1) - 1;
}

const common = {
  data: 'training/trips.tsv',
  derive: { night: 'pickup_hour <= 6 OR pickup_hour >= 20' },
  where: "payment_type IN ('CSH', 'CRD') AND fare_amount >= 1",
  features: ['vendor_id', 'rate_code', 'payment_type', 'night', 'trip_distance', 'fare_amount'],
  categorical: ['rate_code'],
};
const JOBS = {
  tips: {
    task: 'regression',
    label: 'tip_amount',
    tuning: { folds: 3, parallelism: 1 },
    models: [
      { name: 'linear', algorithm: 'linear', regParam: [0.1, 0.001] },
      { name: 'boosted', algorithm: 'boosted-trees', numTrees: 5, maxDepth: [2, 3, 4], stepSize: 0.5 },
    ],
    score: { with: ['tips', 'tipped', 'spark-forest'], reasons: 1 },
  },
  tipped: {
    task: 'classification',
    label: 'tipped',
    models: [{ algorithm: 'logistic' }, { algorithm: 'random-forest', numTrees: 3, maxDepth: 3 }],
  },
};

let app = await start();
await app.store.put(common.data, sampleTrips(300));
for (const [name, job] of Object.entries(JOBS)) {
  await app.store.put(`jobs/${name}.yaml`, JSON.stringify({ name, ...common, ...job }, null, 1));
  await app.request(`/api/jobs/${name}/train`, { method: 'POST' });
}
await until(() => isQuiet(app, 2));
const spark = (path) => join(checkout, 'examples/spark', path);
const described = ['--features', spark('indexed.yaml'), '--fit', spark('training-trips.tsv')];
cli('import', spark('models/tip-forest.zip'), '--name', 'spark-forest', ...described);
cli('promote', 'tips@linear', '--alias', 'stable');
await app.store.put('incoming/tips/small.tsv', sampleTrips(8, { seed: 2 }));
await app.store.put('incoming/tips/rejects.tsv', `${sampleTrips(30, { seed: 3 })}a short row\n`);
await app.store.put('incoming/tipped/wrong.tsv', 'a\tb\n1\t2\n');
await until(() => isQuiet(app, 5));

const probe = sampleTrips(20, { seed: 4 });
const scoresOf = async (ref) => {
  const headers = { 'content-type': 'text/tab-separated-values' };
  const init = { method: 'POST', headers, body: probe };
  return (await app.request(`/api/models/${ref}/predict?reasons=2`, init)).text();
};
const blobsUnder = async (prefix) => {
  const blobs = {};
  for await (const { key, etag } of app.store.list(prefix))
    blobs[key] = { etag, text: textOf(await app.store.get(key)) };
  return blobs;
};
const refs = ['tips@1', 'tips@2', 'tips@stable', 'tipped@1', 'tipped@2', 'spark-forest'];
const before = {
  scores: Object.fromEntries(await Promise.all(refs.map(async (ref) => [ref, await scoresOf(ref)]))),
  models: await app.json('/api/models'),
  jobs: await app.json('/api/jobs'),
  runs: (await app.json('/api/runs')).runs,
  scored: await blobsUnder('scored/'),
};

await app.store.put(common.data, sampleTrips(400));
const { id: trainingRun } = await app.json('/api/jobs/tips/train', { method: 'POST' });
await until(() => completed('train') >= 25);
await app.store.put('incoming/tips/sharded.tsv', sampleTrips(300, { seed: 5 }));
await until(() => completed('scoreFile') >= 4);
app.child.kill('SIGKILL');
await sleep(3000);
if (!completed('train') || !completed('scoreFile'))
  throw new Error('A run ended before the kill. Try again.');

const files = Object.fromEntries(
  readdirSync(dev, { recursive: true })
    .filter((path) => statSync(join(dev, path)).isFile() && !/function-key|running\.json/.test(path))
    .map((path) => [`dev/${path}`, readFileSync(join(dev, path))]),
);

app = await start();
await until(() => isQuiet(app, 7));
const after = {
  training: await app.json(`/api/runs/${trainingRun}`),
  scored: await blobsUnder('scored/tips/sharded.'),
};
app.child.kill();
await once(app.child, 'close');
files['expected.json'] = Buffer.from(JSON.stringify({ probe, before, after }));
writeFileSync(archive, zipSync(files, { level: 9 }));
rmSync(cwd, { recursive: true });
