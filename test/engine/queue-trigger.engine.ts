// The app as it is deployed: Event Grid's messages in a queue.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { sampleTrips } from '../../src/local/sample-trips.js';
import { openQueue } from '../../src/local/triggers/listener.js';
import { EVENT_QUEUE } from '../../src/runtime/settings.js';
import { expectArrivalsScored, jobNamed, openSite, trainOnCommandLine, until } from './site.js';

let site;
let commandLine;
let queue;

beforeAll(async () => {
  [site, commandLine] = await Promise.all([
    openSite({ settings: { DROPSCORE_ENTRANCE: 'queue' } }),
    trainOnCommandLine(jobNamed('tips')),
  ]);
  queue = await openQueue(site.connectionString, EVENT_QUEUE);
  await queue.createIfNotExists();
  await site.succeeded(await site.startTraining(jobNamed('tips')));
});
afterAll(() => site?.stop());

let sent = 0;
/** In turn: Event Grid's own schema in base64, and a CloudEvent in plain text. */
async function announce(key) {
  const subject = `/blobServices/default/containers/${key.replace('/', '/blobs/')}`;
  const type = 'Microsoft.Storage.BlobCreated';
  const data = { api: 'PutBlob' };
  await queue.sendMessage(
    sent++ % 2
      ? JSON.stringify({ type, subject, data })
      : btoa(JSON.stringify({ eventType: type, subject, data })),
  );
}

it('scores a sharded file and 200 small ones', () =>
  expectArrivalsScored(site, commandLine, { job: 'tips', trigger: 'queue', announce }));

it('finishes both runs when an instance is killed during training and during scoring', async () => {
  const { cluster } = site;
  // The instance that gets the first fit keeps it. It also keeps a shard, for which the others wait with theirs.
  let victim;
  const fit = cluster.hold(({ name, instance }) => {
    if (name !== 'validateCandidates' || victim) return false;
    victim = instance;
    return true;
  });
  const trainingId = await site.startTraining(jobNamed('killed'));
  await until(() => victim);
  const shard = cluster.hold(({ name, instance }) => name === 'scoreShard' && instance === victim);
  const others = cluster.hold(({ name, instance }) => name === 'scoreShard' && instance !== victim);
  const rows = sampleTrips(3000, { seed: 3 });
  await site.store.put('incoming/tips/killed.tsv', rows);
  await announce('incoming/tips/killed.tsv');
  await until(() => shard.held[0]);
  await victim.kill();
  for (const { release } of [fit, shard, others]) release();

  await commandLine.expectSameModels(site, await site.succeeded(trainingId));
  const [{ scored }] = await site.results('scored/tips/killed.', 1);
  expect(scored).toBe(await commandLine.score(rows));
});
