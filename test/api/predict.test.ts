import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableFromIPC, tableToIPC } from 'apache-arrow';
import { beforeAll, describe, expect, it } from 'vitest';
import { LIMITS } from '../../src/base/limits.js';
import { apiInProcess, registerLines } from '../support/api.js';

const { store, request } = apiInProcess();
beforeAll(() => registerLines(store, 'line', 2, 3));

const PREDICT = '/api/models/line/predict';
const post = (type, body, path = PREDICT) =>
  request(path, { method: 'POST', headers: { 'content-type': type }, body, duplex: 'half' });

async function problemOf(answer, status) {
  const response = await answer;
  expect([response.status, response.headers.get('content-type')]).toEqual([
    status,
    'application/problem+json',
  ]);
  return response.json();
}

describe('predict', () => {
  it('scores rows in order, by column name, with missing and unseen values at their mean', async () => {
    const rows = [
      { x: 1, kind: 'a' },
      { Kind: 'b', X: '2.5', extra: [] },
      { x: null, kind: 'new' },
    ];
    expect(await (await request(PREDICT, { json: { rows } })).json()).toEqual({
      model: 'line@1',
      predictions: [{ prediction: 2 }, { prediction: 15 }, { prediction: 5 }],
      unseen: { kind: 1 },
      unknownColumns: ['extra'],
    });
  });

  it.each(['line@2', 'line%402'])('takes the version %s, and gives reasons', async (ref) => {
    const answer = await request(`/api/models/${ref}/predict?reasons=1`, {
      json: { rows: [{ x: 4, kind: 'b' }] },
    });
    expect((await answer.json()).predictions).toEqual([
      { prediction: 22, reasons: [{ column: 'x', contribution: 12 }] },
    ]);
  });

  it('answers no rows with no predictions', async () => {
    expect((await (await request(PREDICT, { json: { rows: [] } })).json()).predictions).toEqual([]);
  });

  it.each([
    ['text/tab-separated-values', 'id\tx\tkind\n007\t1\tb\n', 'id\tx\tkind\tprediction\n007\t1\tb\t12\n'],
    ['text/csv; charset=utf-8', 'x;kind\r\n1,5;a\r\n', 'x;kind;prediction\n1,5;a;3\n'],
    ['application/octet-stream', gzipSync('x,kind\n1,a\n'), 'x,kind,prediction\n1,a,2\n'],
    [
      'application/x-www-form-urlencoded',
      '{"rows":[{"x":1,"kind":"a"}]}',
      '{"model":"line@1","predictions":[{"prediction":2}]}',
    ],
  ])('answers %s in kind', async (type, body, expected) => {
    expect((await (await post(type, body)).text()).replaceAll('\r', '')).toBe(expected);
  });

  it('answers Arrow with Arrow', async () => {
    const type = 'application/vnd.apache.arrow.stream';
    const answer = await post(
      type,
      tableToIPC(tableFromArrays({ x: Float64Array.of(1, 2), kind: ['b', 'a'] })),
    );
    expect(answer.headers.get('content-type')).toBe(type);
    expect([...tableFromIPC(await answer.arrayBuffer()).getChild('prediction')]).toEqual([12, 4]);
  });

  it('refuses the whole request for one bad row, and says which', async () => {
    const rows = [
      { x: 1, kind: 'a' },
      { x: 'one', kind: 'a' },
    ];
    const asJson = await problemOf(request(PREDICT, { json: { rows } }), 400);
    expect(asJson).toMatchObject({
      detail: expect.stringMatching(/^Row 1, column "x"/),
      rejects: [{ row: 1, column: 'x' }],
    });
    const asFile = await problemOf(post('text/csv', 'x,kind\n1,a\none,a\n'), 400);
    expect(asFile.rejects).toMatchObject([{ line: 3, column: 'x' }]);
  });

  it.each([
    [400, 'application/json', '{"rows":[{"x":1}]}', '"kind"'],
    [400, 'application/json', '{"rows":', 'not JSON'],
    [400, 'application/json', '{"row":[]}', 'The nearest known key is "rows"'],
    [400, 'application/json', '[{"x":1}]', '{"rows": [{column: value}]}'],
    [400, 'application/json', `{"rows":${'['.repeat(1000)}`, 'nests deeper than 32'],
    [400, 'application/json', '{"rows":[{},[1]]}', 'must be a set of keys'],
    [400, 'application/json', '{"rows":[null]}', 'must be a set of keys'],
    [400, 'text/csv', '', 'empty'],
    [415, 'application/xml', '<rows/>', 'Send one of application/json'],
  ])('answers %i to %s', async (status, type, body, words) => {
    expect((await problemOf(post(type, body), status)).detail).toContain(words);
  });

  it('names an unknown model', async () => {
    const { detail } = await problemOf(request('/api/models/lime/predict', { json: { rows: [] } }), 404);
    expect(detail).toContain('Did you mean "line"?');
  });

  it('refuses an oversized body without reading it all', async () => {
    let sent = 0;
    const endless = () =>
      new ReadableStream({
        pull(controller) {
          sent += 2 ** 20;
          controller.enqueue(new Uint8Array(2 ** 20));
        },
      });
    const headers = { 'content-type': 'text/csv', 'content-length': String(LIMITS.requestBytes + 1) };
    await problemOf(request(PREDICT, { method: 'POST', headers, body: endless(), duplex: 'half' }), 413);
    expect(sent).toBeLessThanOrEqual(2 ** 20);
    await problemOf(post('text/csv', endless()), 413);
    expect(sent).toBeLessThan(LIMITS.requestBytes * 1.2);
  });

  it("does not answer in the place of an anonymous function's route", async () => {
    await problemOf(request('/livy/batches/../../api/models', { only: 'livyGet' }), 404);
  });
});

describe("MLflow's protocol", () => {
  const INVOCATIONS = '/api/models/line/invocations';
  const records = [
    { x: 1, kind: 'a' },
    { x: 2, kind: 'b' },
  ];
  const split = {
    columns: ['kind', 'x'],
    index: [7, 8],
    data: [
      ['a', 1],
      ['b', 2],
    ],
  };
  const columns = { x: [1, 2], kind: ['a', 'b'] };
  const unnamed = [
    [1, 'a'],
    [2, 'b'],
  ];

  it.each([
    { dataframe_split: split },
    { dataframe_split: { data: unnamed } },
    { dataframe_records: records, params: {} },
    { instances: records },
    { instances: unnamed },
    { inputs: columns },
    { inputs: records },
  ])('takes %j', async (json) => {
    expect(await (await request(INVOCATIONS, { json })).json()).toEqual({ predictions: [2, 14] });
  });

  it.each([[split], [unnamed], [columns]])("takes Azure ML's input_data %j", async (table) => {
    expect(await (await request(INVOCATIONS, { json: { input_data: table } })).json()).toEqual([2, 14]);
  });

  it('takes CSV, as pandas writes it', async () => {
    const answer = await post('text/csv', ',x,kind\n0,1,a\n1,2,b\n', INVOCATIONS);
    expect(await answer.json()).toEqual({ predictions: [2, 14] });
  });

  it.each([
    [{}, 'exactly one of'],
    [{ inputs: columns, instances: records }, 'has "instances", "inputs"'],
    [{ inputs: { x: [1, 2], kind: ['a'] } }, 'has 1 value'],
    [{ instances: [[1]] }, 'Row 0 has 1 value for 2 columns'],
    ['rows', 'must be a set of keys'],
  ])("refuses %j, in MLflow's fields too", async (json, words) => {
    const problem = await problemOf(request(INVOCATIONS, { json }), 400);
    expect(problem).toMatchObject({ error_code: 'BAD_REQUEST', message: expect.stringContaining(words) });
  });

  it('answers a ping only for a model that loads', async () => {
    expect(await (await request('/api/models/line/ping')).text()).toBe('\n');
    await problemOf(request('/api/models/line@9/ping'), 404);
  });
});
