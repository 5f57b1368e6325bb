// Histories and storage calls grow no faster than the work. DROPSCORE_ENGINE_SCALE=full takes the limits of the
// product, 5,000 files and 2,000 shards, and times a barrier.
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { forEachConcurrent } from '../../src/base/concurrency.js';
import { sampleTrips } from '../../src/local/sample-trips.js';
import { probeClient } from '../local/probe-app.js';
import { tempFolder } from '../support/temp.js';
import { createCluster, recordRequests, root, startStorage } from './cluster.js';
import { cutTable, fileName, jobNamed, openSite, trainOnCommandLine, until } from './site.js';

const IS_FULL = process.env.DROPSCORE_ENGINE_SCALE === 'full';
const SHARD_BYTES = 2000;
const MAX_HISTORY_BYTES = 300_000;
/** Polling, leases and the test's own questions follow time and not work. */
const IDLE = /^GET \S*\/messages|Partitions|-applease|azure-webjobs-hosts|comp=lease|comp=metadata/;

/** `drop(site, name, size)` writes the input, and resolves with its path and its rows. */
async function expectLinearGrowth(step, sizes, drop) {
  let requests;
  const site = await openSite({
    settings: { DROPSCORE_ENTRANCE: 'queue', DROPSCORE_SHARD_BYTES: SHARD_BYTES },
    async relay({ connectionString }) {
      const relayed = await recordRequests(connectionString);
      ({ requests } = relayed);
      return relayed;
    },
  });
  onTestFinished(site.stop);
  const job = jobNamed('tips', { models: [{ algorithm: 'linear' }] });
  const commandLine = await trainOnCommandLine(job);
  await commandLine.copyModel(site, job);

  const costs = [];
  for (const size of sizes) {
    const { rows, files } = await drop(site, `${size}-`, size);
    requests.length = site.cluster.calls.length = 0;
    const { id } = await site.json('/api/jobs/tips/score', { json: { path: `${size}-` } });
    await site.succeeded(id);
    const units = site.callsOf(step).length;
    const replays = site.cluster.calls.filter(({ type }) => type === 'orchestrationTrigger').map(({ bytes }) => bytes);
    const calls = requests.filter((line) => !IDLE.test(line));
    const ofApp = calls.filter((line) => /^\w+ \/\w+\/(runs|incoming|scored|models|jobs)\b/.test(line)).length;
    costs.push({
      [step]: units,
      longestHistory: Math.max(...replays),
      replayedBytesEach: Math.round(replays.reduce((sum, bytes) => sum + bytes) / units),
      appCallsEach: +((ofApp - site.polls.splice(0).length) / units).toFixed(1),
      engineCallsEach: +((calls.length - ofApp) / units).toFixed(1),
    });
    expect(units).toBeGreaterThanOrEqual(size);
    const results = await site.results(`scored/tips/${size}-`, files);
    const expected = await commandLine.score(rows);
    expect(results.map(({ scored }) => scored)).toEqual(files > 1 ? cutTable(expected, 1) : [expected]);
  }
  console.table(costs);
  const [small, large] = costs;
  expect(large.appCallsEach).toBeLessThan(1.25 * small.appCallsEach);
  // How many results one replay takes in depends on timing. These bounds hold even if each takes one.
  expect(large.engineCallsEach).toBeLessThan(12);
  expect(large.longestHistory).toBeLessThan(IS_FULL ? MAX_HISTORY_BYTES : 1.5 * small.longestHistory);
}

it('scores many files of one request', () =>
  expectLinearGrowth('scoreBeginFile', [32, IS_FULL ? 5000 : 128], async ({ store }, name, size) => {
    const rows = sampleTrips(size, { seed: size });
    await forEachConcurrent([...cutTable(rows, 1).entries()], ([i, text]) =>
      store.put(`incoming/tips/${name}/${fileName(i)}`, text),
    );
    return { rows, files: size };
  }));

it('scores a file of many shards', () =>
  expectLinearGrowth('scoreShard', [60, IS_FULL ? 2000 : 240], async ({ store }, name, size) => {
    const rowBytes = sampleTrips(1000).length / 1000;
    const rows = sampleTrips(Math.ceil((1.02 * size * SHARD_BYTES) / rowBytes), { seed: size });
    await store.put(`incoming/tips/${name}.tsv`, rows);
    return { rows, files: 1 };
  }));
