import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { strToU8, unzipSync, zipSync } from 'fflate';
import { expect, it } from 'vitest';
import { loadModel } from '../../src/store/load-model.js';
import { listVersions } from '../../src/store/versions.js';
import { apiInProcess, LINE_JOB, lineRows } from '../support/api.js';
import { dropscore } from '../support/cli.js';
import { tempFolder } from '../support/temp.js';

const FIXTURE = readFileSync(new URL('../fixtures/formats/export.v1.dropscore', import.meta.url));
const send = ({ request }, body) =>
  request('/api/models/copy/versions', {
    method: 'POST',
    body,
    headers: { 'content-type': 'application/zip' },
  });

it('carries a version to another store with its model, metrics and report', async () => {
  const [test, production] = [apiInProcess(), apiInProcess()];
  await test.store.put('jobs/line.yaml', LINE_JOB);
  await test.store.put('training/line.tsv', lineRows());
  await test.request('/api/jobs/line/train', { method: 'POST' });
  await test.launcher.idle();
  const cwd = tempFolder();
  await dropscore(['export', 'line', '--format', 'dropscore', '--store', test.store.location.path], { cwd });
  const imported = await send(production, readFileSync(join(cwd, 'line.dropscore')));
  expect(await imported.json()).toMatchObject({ ref: 'copy@1', champion: true });
  const factsOf = async ({ store, request }, name) => ({
    model: (await loadModel(store, name)).model,
    holdout: (await listVersions(store, name))[0].holdout,
    report: await (await request(`/api/models/${name}/report`)).text(),
  });
  const original = await factsOf(test, 'line');
  expect(original).toMatchObject({ model: { baseline: {} }, holdout: { r2: expect.closeTo(1) } });
  expect(await factsOf(production, 'copy')).toEqual(original);
});

it('opens export.v1.dropscore whole', async () => {
  const api = apiInProcess();
  await send(api, FIXTURE);
  const answer = await api.request('/api/models/copy/predict', { json: { rows: [{ x: 4, kind: 'b' }] } });
  expect((await answer.json()).predictions).toEqual([{ prediction: 18 }]);
  expect((await listVersions(api.store, 'copy'))[0].holdout).toEqual({ rmse: 0.5 });
  expect(await (await api.request('/api/models/copy/report')).text()).toBe('<p>A report.</p>');
});

it.each([
  ['model.json', '"weights":[2]', '"weights":[3]', 'has changed since its export'],
  ['dropscore.json', '"formatVersion": 1', '"formatVersion": 99', 'newer dropscore'],
])('refuses an export whose %s was changed', async (name, from, to, words) => {
  const api = apiInProcess();
  const files = unzipSync(FIXTURE);
  files[name] = strToU8(Buffer.from(files[name]).toString().replace(from, to));
  expect((await (await send(api, zipSync(files))).json()).detail).toContain(words);
  expect(await listVersions(api.store, 'copy')).toEqual([]);
});
