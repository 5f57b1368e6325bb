// What each release stored, as freeze.js froze it, under today's code.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { unzipSync } from 'fflate';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { listAll } from '../../src/store/store.js';
import { PATIENTLY, resultOf } from '../e2e/client.js';
import { startApp } from '../support/app.js';
import { tempFolder } from '../support/temp.js';

const releases = join(import.meta.dirname, '../fixtures/releases');
const textOf = (bytes) => new TextDecoder().decode(bytes);

describe.each(readdirSync(releases))('the store of release %s', (archive) => {
  const { 'expected.json': expected, ...files } = unzipSync(readFileSync(join(releases, archive)));
  const { probe, before, after } = JSON.parse(textOf(expected));
  const folder = tempFolder();
  let app;
  const json = async (path) => (await app.request(path)).json();
  const scoresOf = async (ref) => {
    const init = { method: 'POST', headers: { 'content-type': 'text/tab-separated-values' }, body: probe };
    return (await app.request(`/api/models/${ref}/predict?reasons=2`, init)).text();
  };
  const states = async () => (await json('/api/runs')).runs.map(({ state }) => state);

  beforeAll(async () => {
    for (const [path, bytes] of Object.entries(files)) {
      // By now every timer is past due, and would fire at the start.
      if (path.endsWith('.timer.jsonl')) continue;
      mkdirSync(dirname(join(folder, '.dropscore', path)), { recursive: true });
      writeFileSync(join(folder, '.dropscore', path), bytes);
    }
    // A timer would take runs this old for lost and start them again, where they must go on from their histories.
    app = await startApp({ folder, env: { DROPSCORE_SWEEP_SCHEDULE: '0 0 0 29 2 *' } });
    await vi.waitUntil(async () => !(await states()).includes('running'), PATIENTLY);
  });
  afterAll(() => app?.stop());

  it('finishes the orchestrations from their histories', async () => {
    const open = Object.keys(files).filter(
      (path) => path.includes('/histories/') && !textOf(files[path]).includes('"ending"'),
    );
    expect(open).toHaveLength(2);
    for (const path of open) {
      const history = () => readFileSync(join(folder, '.dropscore', path), 'utf8');
      await expect.poll(history, PATIENTLY).toContain('"status":"Completed"');
      expect(history().startsWith(textOf(files[path]))).toBe(true);
    }
  });

  it('ends the training run as the release did', async () => {
    const { champion, models } = await resultOf(app, `/api/runs/${after.training.id}`);
    const outline = ({ name, ref, params, holdout }) => ({
      name,
      ref,
      params,
      rmse: holdout.rmse.toFixed(4),
    });
    expect(champion).toBe(after.training.result.champion);
    expect(models.map(outline)).toMatchObject(after.training.result.models.map(outline));
  });

  it('ends the sharded file as the release did', async () => {
    const keys = (await listAll(app.store, 'scored/tips/sharded.')).map(({ key }) => key);
    expect(keys).toEqual(Object.keys(after.scored));
    const [receipt, scored] = await Promise.all(
      keys.map(async (key) => textOf((await app.store.get(key)).bytes)),
    );
    const { rows, models, drift } = JSON.parse(after.scored[keys[0]].text);
    expect(JSON.parse(receipt)).toMatchObject({ rows, models, ...(drift && { drift }) });
    expect(scored).toBe(after.scored[keys[1]].text);
  });

  it.each(Object.keys(before.scores))('gives the same scores by %s', async (ref) => {
    expect(await scoresOf(ref)).toBe(before.scores[ref]);
  });

  it('opens every job, version, alias move and run', async () => {
    expect(await json('/api/jobs')).toMatchObject(before.jobs);
    const { models } = await json('/api/models');
    for (const { name, versions, history, aliases } of before.models.models) {
      const now = models.find((model) => model.name === name);
      // The run that was under way has moved the aliases of its own job since.
      for (const { aliases: _, ...version } of versions)
        expect(now.versions.find((known) => known.version === version.version)).toMatchObject(version);
      expect(now.history).toEqual(expect.arrayContaining(history));
      if (name !== 'tips') expect(now.aliases).toEqual(aliases);
    }
    const { runs } = await json('/api/runs');
    for (const run of before.runs) expect(runs.find(({ id }) => id === run.id)).toMatchObject(run);
  });

  it('scores no file again, and leaves every result as it was', async () => {
    await app.runTimer('sweep');
    // Its receipt shows that a sweep or trigger has run, and has passed over the older files.
    await app.store.put('incoming/tips/z-new.tsv', probe);
    await expect.poll(async () => (await listAll(app.store, 'scored/tips/z-new.')).length, PATIENTLY).toBe(2);
    expect(await states()).toHaveLength(before.runs.length + 3);
    const etags = Object.fromEntries(
      (await listAll(app.store, 'scored/')).map(({ key, etag }) => [key, etag]),
    );
    for (const [key, { etag }] of Object.entries(before.scored)) expect(etags[key]).toBe(etag);
    expect(Object.keys(etags)).toHaveLength(Object.keys({ ...before.scored, ...after.scored }).length + 2);
  });
});
