import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { openStore } from '../../src/store/open.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { crown, keysUnder, resultsOf, rows, scoredRows, scoringApp, textOf, useAzurite } from './support.js';

const storage = useAzurite();
let proxy;
let throughProxy;

beforeAll(async () => {
  proxy = await startFaultProxy(storage.connectionString);
  throughProxy = await openStore({ kind: 'connection-string', connectionString: proxy.connectionString });
});
beforeEach(() => Object.assign(proxy, { requests: [], choose: () => undefined, pageSize: undefined }));
afterAll(() => proxy.stop());

it.each([500, 503, 'cut-request', 'cut-answer', 'cut-body'])(
  'scores once through storage faults: %s',
  async (fault) => {
    const { store } = storage;
    const job = `fault-${fault}`;
    await crown(store, job);
    const random = seededRandom(7);
    const seen = new Set();
    proxy.choose = async (request) => {
      // Before every write to `scored`, a reader looks at what is there.
      if (request.method === 'PUT' && request.url.includes('/scored/')) {
        for (const key of await keysUnder(store, `scored/${job}/`))
          if (key.endsWith('.tsv')) seen.add(await textOf(store, key));
      }
      return random() < 0.25 ? fault : undefined;
    };
    await store.put(`incoming/${job}/large.tsv`, rows(100));
    await store.put(`incoming/${job}/small.tsv`, rows(5));
    const app = scoringApp(throughProxy, { shardBytes: 500 });
    const runEvents = () => app.events.filter(({ event }) => event === 'dropscore.run');
    // What a sweep cannot do, the next one does.
    for (let round = 0; round < 30 && runEvents().length < 2; round++) await app.sweep().catch(() => {});

    expect(proxy.requests.filter((request) => request.fault).length).toBeGreaterThan(10);
    const whole = [scoredRows(100), scoredRows(5)];
    expect((await resultsOf(store, job)).map(({ text }) => text)).toEqual(whole);
    expect(seen).toEqual(new Set(whole));
    expect(runEvents()).toHaveLength(2);
  },
);

it('finds every file in listings that come in short pages, and then asks nothing about the finished ones', async () => {
  const { store } = storage;
  await crown(store, 'paged');
  for (let i = 0; i < 9; i++) await store.put(`incoming/paged/${i}.tsv`, rows(2, i));
  proxy.pageSize = 2;
  const app = scoringApp(throughProxy);
  await app.sweep();
  expect(proxy.requests.filter(({ url }) => url.includes('marker=')).length).toBeGreaterThan(3);
  const texts = (await resultsOf(store, 'paged')).map(({ text }) => text);
  expect(texts).toEqual(Array.from({ length: 9 }, (_, first) => scoredRows(2, { first })));

  proxy.requests = [];
  await app.sweep();
  expect(
    proxy.requests.filter(({ url }) => !url.includes('comp=list') && !url.includes('/runs/sweep')),
  ).toEqual([]);
});
