import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { LIMITS } from '../../src/base/limits.js';
import { apiInProcess, lineRows, registerLines } from '../support/api.js';

const rowsOf = (count) => Array.from({ length: count }, (_, x) => ({ x, kind: 'a' }));

it('answers large requests off the main thread, by the alias as it is now', async () => {
  const { store, request } = apiInProcess();
  await registerLines(store, 'line', 2, 3);
  const read = [];
  const { get } = store;
  store.get = (key) => read.push(key) && get(key);
  const predict = async (json) => (await request('/api/models/line/predict', { json })).json();
  const { predictions } = await predict({ rows: rowsOf(100), reasons: 1 });
  expect(predictions[99]).toMatchObject({ prediction: 198, reasons: [{ column: 'x' }] });
  const body = gzipSync(lineRows(2));
  const headers = { 'content-type': 'application/octet-stream' };
  const file = await request('/api/models/line/predict', { method: 'POST', body, headers });
  expect([file.headers.get('x-dropscore-model'), await file.text()]).toEqual([
    'line@1',
    expect.stringContaining('1\tb\t4\t12'),
  ]);
  expect(await predict({ rows: [...rowsOf(10_000), { x: 'many', kind: 'a' }] })).toMatchObject({
    status: 400,
    rejects: [{ row: 10_000, column: 'x' }],
  });
  expect(read).toEqual([]);
  await request('/api/models/line/aliases/champion', { json: { version: 2 }, method: 'PUT' });
  expect((await predict({ rows: rowsOf(10_000) })).model).toBe('line@2');
});

it('answers 429 past the length of the queue, and small requests all the same', async () => {
  const { store, request } = apiInProcess();
  await registerLines(store, 'line', 2);
  const send = (count) => request('/api/models/line/predict', { json: { rows: rowsOf(count), reasons: 1 } });
  const answers = await Promise.all([...Array(LIMITS.queuedRequests + 2).fill(100), 1].map(send));
  expect(answers.map(({ status }) => status)).toEqual([
    ...Array(LIMITS.queuedRequests).fill(200),
    429,
    429,
    200,
  ]);
  expect(answers.at(-2).headers.get('retry-after')).toBe('5');
  expect((await send(100)).status).toBe(200);
});
