import { readFileSync } from 'node:fs';
import { beforeEach, describe, expect, it } from 'vitest';
import { memorySource } from '../../src/base/byte-source.js';
import { openAll } from '../../src/dataset/open.js';
import { importVersion } from '../../src/store/import-version.js';
import { listVersions } from '../../src/store/versions.js';
import { FIXTURES, fixturesWith, modelBytes, modelFiles, textOf } from '../interop/libraries.js';
import { apiInProcess, registerLines } from '../support/api.js';
import { describeWithSharedData, sharedData } from '../support/shared-data.js';

let api = apiInProcess();
beforeEach(async () => {
  api = apiInProcess({ env: { DROPSCORE_SERVING_TOKEN: 'secret' } });
  await registerLines(api.store, 'line', 2);
});

const INVOCATIONS = '/api/models/line/invocations';
const post = (path, body, type = 'application/json', headers = {}) =>
  api.request(path, { method: 'POST', body, headers: { 'content-type': type, ...headers } });
const answerOf = async (path, json) => (await api.request(path, { json })).json();
const register = (name) =>
  importVersion(api.store, {
    name: 'm',
    path: name,
    model: modelFiles(name).map(([path, bytes]) => memorySource(path, bytes)),
  });
const closeTo = (value, digits) =>
  Array.isArray(value)
    ? value.map((item) => closeTo(item, digits))
    : typeof value === 'number'
      ? expect.closeTo(value, digits)
      : value;

describe('an imported MLflow folder', () => {
  it.each(fixturesWith('request.json'))("answers as MLflow's server did: %s", async (name) => {
    await register(name);
    const { predictions } = JSON.parse(textOf(name, 'response.json'));
    const answer = await post('/api/models/m/invocations', textOf(name, 'request.json'));
    expect(await answer.json()).toEqual({
      predictions: closeTo(predictions, /xgboost|float32/.test(name) ? 3 : 10),
    });
  });

  it("gives a Spark pipeline's class itself at /predict, and warns that /invocations gives its index", async () => {
    const { warnings } = await register('current/mlflow-spark-indexed-label');
    expect(warnings).toContainEqual(expect.stringMatching(/index of the class.*0 is "1"/));
    const rows = [{ x: -20, y: 9, n: 1 }];
    expect(await answerOf('/api/models/m/invocations', { inputs: rows })).toEqual({ predictions: [0] });
    expect((await answerOf('/api/models/m/predict', { rows })).predictions[0].prediction).toBe(1);
  });

  it('takes its types from the signature', async () => {
    const { inputs } = await register('current/mlflow-pipeline');
    expect(Object.fromEntries(inputs.map(({ name, type }) => [name, type]))).toMatchObject({
      x: 'number',
      n: 'integer',
      city: 'text',
      flag: 'boolean',
    });
  });

  it('takes columns by position where it has no names', async () => {
    await register('current/mlflow-tensor');
    const expected = await answerOf('/api/models/m/invocations', { inputs: [[1, 2, 3]] });
    expect(
      await answerOf('/api/models/m/invocations', { dataframe_records: [{ c: 1, b: 2, a: 3 }] }),
    ).toEqual(expected);
    expect(await (await post('/api/models/m/invocations', 'c,b,a\n1,2,3\n', 'text/csv')).json()).toEqual(
      expected,
    );
  });

  it("gives probabilities where Azure ML's caller asks for them", async () => {
    await register('current/mlflow-xgboost-classifier');
    const data = [{ x: 1, y: 1, n: 1, gap: 1 }];
    const [{ probability }] = (await answerOf('/api/models/m/predict', { rows: data })).predictions;
    const ask = (method) =>
      answerOf('/api/models/m/invocations', { Inputs: { data }, GlobalParameters: { method } });
    expect(await ask('predict_proba')).toEqual({ Results: [[1 - probability, probability]] });
    expect((await ask('forecast')).message).toMatch(/no method "forecast"/);
  });
});

describeWithSharedData('a shared model', () => {
  const file = (path) => sharedData(`other-models/${path}`);
  const sources = (path) =>
    openAll([file(path)], { ...api, environment: { ...api.environment, localFolder: '.' } });
  const linesOf = (path) => readFileSync(file(path), 'utf8').trim().split('\n');

  it.each(['mlflow-spark-indexed-label', 'spark-xgb-pipeline'])(
    'answers with its own scores: %s',
    async (name) => {
      const [inputs, expected] = [linesOf(`${name}/input.csv`), linesOf(`${name}/expected.csv`)];
      await importVersion(api.store, { name: 'm', path: name, model: await sources(`${name}/model`) });
      const answer = await post('/api/models/m/invocations', inputs.join('\n'), 'text/csv');
      expect(await answer.json()).toEqual({ predictions: expected.slice(1).map(Number.parseFloat) });
    },
  );
});

describe('older callers', () => {
  const records = [
    { x: 1, kind: 'a' },
    { x: 2, kind: 'b' },
  ];
  const data = [
    ['a', 1],
    ['b', 2],
  ];

  it.each([
    ['application/json; format=pandas-split', { columns: ['kind', 'x'], index: [0, 1], data }, [2, 14]],
    ['application/json; format=pandas-records', records, [2, 14]],
    ['application/json', { data: records }, [2, 14]],
    ['application/json', { data: data.map((row) => row.toReversed()) }, [2, 14]],
    ['application/json', { Inputs: { data: records }, GlobalParameters: 1 }, { Results: [2, 14] }],
    ['application/json', { Inputs: { input1: records }, GlobalParameters: {} }, { Results: [2, 14] }],
  ])('are answered in their own form: %s %j', async (type, body, answer) => {
    expect(await (await post(INVOCATIONS, JSON.stringify(body), type)).json()).toEqual(answer);
  });

  it.each([INVOCATIONS, '/api/models/line/predict'])('may send a bare NaN to %s', async (path) => {
    const send = async (cell) =>
      (
        await post(path, `{"${path === INVOCATIONS ? 'inputs' : 'rows'}": [{"x": ${cell}, "kind": "b"}]}`)
      ).json();
    expect(await send('NaN')).toEqual({ ...(await send('null')), predictions: [expect.anything()] });
    expect(await send('NaN')).toEqual(await send('null'));
    expect((await send('Infinity')).rejects).toMatchObject([{ row: 0, column: 'x' }]);
  });
});

describe("Databricks' address", () => {
  const call = (authorization) =>
    post(
      '/serving-endpoints/line/invocations',
      '{"dataframe_records": [{"x": 1, "kind": "a"}]}',
      'application/json',
      { authorization },
    );

  it.each(['Bearer secret', `Basic ${btoa('token:secret')}`])('answers %s', async (authorization) => {
    expect(await (await call(authorization)).json()).toEqual({ predictions: [2] });
  });

  it.each(['', 'Bearer secre', 'secret', `Basic ${btoa('token:')}`])('refuses %j', async (authorization) => {
    const answer = await call(authorization);
    expect([answer.status, (await answer.json()).error_code]).toEqual([401, 'UNAUTHENTICATED']);
  });

  it('is off without its setting', async () => {
    api = apiInProcess();
    await registerLines(api.store, 'line', 2);
    expect((await (await call('Bearer undefined')).json()).detail).toMatch(/is off/);
  });
});

describe('a JSON prediction', () => {
  it('tells of unseen categories and unknown columns', async () => {
    const rows = [
      { X: 1, kind: 'z', größe: 3 },
      { X: 1, kind: 'a' },
    ];
    const notes = { unseen: { kind: 1 }, unknownColumns: ['größe'] };
    expect(await answerOf('/api/models/line/predict', { rows })).toMatchObject(notes);
    const { headers } = await api.request(INVOCATIONS, { json: { inputs: rows } });
    expect(JSON.parse(headers.get('x-dropscore-warnings'))).toEqual(notes);
    expect(Object.keys(await answerOf('/api/models/line/predict', { rows: rows.slice(1) }))).toEqual([
      'model',
      'predictions',
    ]);
  });

  it('gives a bad row its error and the others their scores, on request', async () => {
    const rows = [
      { x: 1, kind: 'a' },
      { x: 'many', kind: 'a' },
      { x: 2, kind: 'b' },
    ];
    const bad = { error: { column: 'x', reason: expect.stringContaining('number') } };
    const { predictions } = await answerOf('/api/models/line/predict', { rows, rowErrors: true });
    expect(predictions).toEqual([{ prediction: 2 }, bad, { prediction: 14 }]);
    expect(await answerOf(`${INVOCATIONS}?rowErrors=true`, { inputs: rows })).toEqual({
      predictions: [2, bad, 14],
    });
    expect((await answerOf(INVOCATIONS, { inputs: rows })).status).toBe(400);
  });
});

describe('an import over HTTP', () => {
  const VERSIONS = '/api/models/m/versions';
  function send(...fields) {
    const form = new FormData();
    for (const [field, value, name] of fields) form.append(field, name ? new File([value], name) : value);
    return api.request(VERSIONS, { method: 'POST', body: form });
  }

  it('takes a file as the body, a folder as a form, or a path in storage', async () => {
    const answer = await post(`${VERSIONS}?iterations=2`, modelBytes('current/xgboost-squared'));
    expect([answer.status, await answer.json()]).toMatchObject([
      201,
      { ref: 'm@1', champion: true, library: 'XGBoost' },
    ]);
    const folder = modelFiles('current/mlflow-pipeline').map(([path, bytes]) => ['model', bytes, path]);
    expect(await (await send(...folder, ['verify', ''])).json()).toMatchObject({
      ref: 'm@2',
      champion: false,
      classes: ['no', 'yes'],
    });
    await api.store.put('training/saved/model.txt', modelBytes('old/lightgbm-binary'));
    expect(await (await send(['model', 'training/saved'])).json()).toMatchObject({
      ref: 'm@3',
      library: 'LightGBM',
    });
    expect((await listVersions(api.store, 'm'))[0].params.rounds).toBe(2);
  });

  it('verifies, and registers nothing that it refuses', async () => {
    const { model, 'scores.tsv': scores } = FIXTURES.get('current/sklearn-unnamed');
    const withNames = (names) =>
      send(
        ['model', model, 'm.pkl'],
        ['features', names, 'f.yaml'],
        ['verify', scores, 's.tsv'],
        ['baseline', scores, 's.tsv'],
      );
    expect((await withNames('[y, x, n]')).status).toBe(400);
    expect((await post(VERSIONS, modelBytes('current/refused-catboost-cbm'))).status).toBe(415);
    expect((await post(`${VERSIONS}?iterations=2`, model)).status).toBe(400);
    expect((await send(['model', import.meta.filename])).ok).toBe(false);
    expect(await listVersions(api.store, 'm')).toEqual([]);
    expect((await (await withNames('[x, y, n]')).json()).verified.rows).toBe(47);
  });
});
