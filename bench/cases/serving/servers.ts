// The two servers, each with 100 boosted trees of depth 6 trained on the same rows and columns.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { listenOnLoopback } from '../../../src/local/host/loopback.js';
import { sampleTrips } from '../../../src/local/sample-trips.js';
import type { Bench } from '../../harness/case.js';
import type { Endpoint } from './load.js';

/** Starts the server's process on a port, and returns at once. */
export type Server = (port: number) => Endpoint;

const FEATURES =
  'rate_code pickup_hour weekday passenger_count trip_time_in_secs trip_distance fare_amount'.split(' ');
const ASKED_ROWS = 200;

export async function freePort(): Promise<number> {
  const { port, server } = await listenOnLoopback(0);
  await once(server.close(), 'close');
  return port;
}

/** Writes job.json and asked.tsv. Gives the rows to ask about, [rows][features]. */
export function writeJob({ folder, tiny, data }: Bench): number[][] {
  const generated = join(folder, 'generated.tsv');
  if (tiny) writeFileSync(generated, sampleTrips(1000));
  const job = {
    name: 'served',
    task: 'regression',
    label: 'tip_amount',
    data: tiny ? generated : data('taxi-2018/train.tsv'),
    features: FEATURES,
    holdout: 0,
    models: [{ name: 'boosted', algorithm: 'boosted-trees', numTrees: 100, maxDepth: 6, stepSize: 0.1 }],
  };
  writeFileSync(join(folder, 'job.json'), JSON.stringify(job));
  const lines = readFileSync(tiny ? generated : data('taxi-2018/test.tsv'), 'utf8').split(
    '\n',
    1 + ASKED_ROWS,
  );
  writeFileSync(join(folder, 'asked.tsv'), lines.join('\n'));
  const [header, ...rows] = lines.map((line) => line.split('\t'));
  return rows.map((cells) => FEATURES.map((name) => Number(cells[header.indexOf(name)])));
}

/** `dropscore dev`, so every start includes that of Azurite, and the model's download from it. */
export async function prepareDropscore(bench: Bench, rows: number[][]): Promise<Server> {
  const dev = bench.cli(['dev', '--port', '0', '--json']);
  const [ready] = await Promise.race([once(createInterface(dev.child.stdout), 'line'), dev.then(() => [])]);
  await bench.cli(['train', 'job.json', '--store', 'dev']);
  const { stdout } = await bench.cli(['score', 'served', 'asked.tsv', '--store', 'dev']);
  await dev.stop();
  const expected = stdout
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => Number(line.split('\t').at(-1)));
  const named = (row: number[]) => Object.fromEntries(FEATURES.map((name, i) => [name, row[i]]));
  return (port) => ({
    process: bench.cli(['dev', '--port', String(port)]),
    url: `http://127.0.0.1:${port}/api/models/served/predict`,
    headers: { 'x-functions-key': JSON.parse(ready).key },
    rows,
    bodyOf: (asked) => JSON.stringify({ rows: asked.map(named) }),
    expected,
  });
}

export async function prepareMlflow(bench: Bench, rows: number[][]): Promise<(workers: number) => Server> {
  const expected = (await bench.python('serving.py', ['save', bench.folder])).report<number[]>();
  return (workers) => (port) => ({
    process: bench.python('serving.py', ['serve', bench.folder, String(port), String(workers)]),
    url: `http://127.0.0.1:${port}/invocations`,
    headers: {},
    rows,
    bodyOf: (inputs) => JSON.stringify({ inputs }),
    expected,
  });
}
