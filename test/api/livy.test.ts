import { expect, it } from 'vitest';
import { ROUTES } from '../../src/api/routes.js';
import { listAll } from '../../src/store/store.js';
import { apiInProcess, LINE_JOB, lineRows, stalledLauncher } from '../support/api.js';

const basic = (pair) => ({ authorization: `Basic ${Buffer.from(pair).toString('base64')}` });

async function livy(launcher = undefined) {
  const api = apiInProcess({ env: { DROPSCORE_LIVY_AUTH: 'admin:pä:ss' }, launcher });
  await api.store.put('jobs/line.yaml', LINE_JOB);
  const send = async (path, init = {}) => {
    const response = await api.request(`/livy/batches${path}`, { headers: basic('admin:pä:ss'), ...init });
    return { http: response.status, ...(await response.json()) };
  };
  return { ...api, send, submit: (json) => send('', { json: { file: 'wasb:///jobs/line.yaml', ...json } }) };
}

it('trains, then scores, as batches', async () => {
  const { store, launcher, send, submit } = await livy();
  await store.put('training/line.tsv', lineRows());
  const batch = await submit({ numExecutors: 8, conf: { 'spark.x': '1' }, className: 'Main' });
  expect(batch).toMatchObject({ http: 201, id: 0, state: 'starting', name: null });
  await launcher.idle();
  expect(await send('/0/state')).toEqual({ http: 200, id: 0, state: 'success' });
  expect(
    await submit({ file: 'line.yaml', args: ['score', 'wasb:///training/line.tsv', 'line@1'] }),
  ).toMatchObject({ id: 1 });
  await launcher.idle();
  expect(await listAll(store, 'scored/line/')).toHaveLength(2);
  expect((await send('?from=-1&size=-1')).sessions).toHaveLength(2);
  expect(await send('?from=1&size=5')).toMatchObject({
    from: 1,
    total: 2,
    sessions: [{ id: 1, state: 'success' }],
  });
});

it('is dead when its run fails, and the log ends with why', async () => {
  const { launcher, send, submit } = await livy();
  await submit({ args: ['train'] });
  await launcher.idle();
  expect((await send('/0')).state).toBe('dead');
  const { from, total, log } = await send('/0/log?size=1');
  expect([from, log]).toEqual([total - 1, [expect.stringContaining('training/line.tsv')]]);
  expect((await send('/0/log?from=0&size=1')).log).toEqual([expect.stringContaining('Queued by livy')]);
});

it('kills a batch, forgets it, and never gives out its id again', async () => {
  const { request, send, submit } = await livy(stalledLauncher());
  const { appId } = await submit({ name: 'nightly' });
  expect(await submit({ name: 'nightly' })).toMatchObject({
    http: 400,
    msg: expect.stringContaining('Duplicate'),
  });
  expect(await send('/0', { method: 'DELETE' })).toEqual({ http: 200, msg: 'deleted' });
  expect((await (await request(`/api/runs/${appId}`)).json()).state).toBe('cancelled');
  expect((await send('/0')).http).toBe(404);
  const next = await Promise.all([submit({ name: 'nightly' }), submit({}), submit({})]);
  expect(next.map(({ id }) => id).sort()).toEqual([1, 2, 3]);
  await request(`/api/runs/${next[0].appId}`, { method: 'DELETE' });
  expect((await send(`/${next[0].id}`)).state).toBe('killed');
});

it.each([
  [{ file: undefined }, '"file" is missing'],
  [{ file: 'wasb:///example/score.py' }, 'dropscore push'],
  [{ file: 'wasbs://jobs@other.blob.core.windows.net/line.yaml' }, 'not in a configured storage account'],
  [{ args: ['dance'] }, 'Send ["train"]'],
])('refuses %j', async (json, words) => {
  const { submit } = await livy(stalledLauncher());
  expect(await submit(json)).toMatchObject({ http: 400, msg: expect.stringContaining(words) });
});

it.each(ROUTES.filter(({ route }) => route.startsWith('livy')))(
  'guards $name',
  async ({ route, methods: [method] }) => {
    const path = `/${route.replace('{id}', '0')}`;
    const { request } = await livy();
    for (const headers of [{}, basic('admin:wrong'), basic(''), { authorization: 'Bearer x' }])
      expect((await request(path, { method, headers })).status).toBe(401);
    const off = await apiInProcess().request(path, { method, headers: basic('admin:pä:ss') });
    expect([off.status, (await off.json()).msg]).toEqual([404, expect.stringContaining('are off')]);
  },
);
