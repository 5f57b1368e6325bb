// Runs that a release began on Microsoft's engine, as freeze.js froze them, under today's code.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { strFromU8, unzipSync } from 'fflate';
import { expect, it, onTestFinished } from 'vitest';
import { tempFolder } from '../support/temp.js';
import { root } from './cluster.js';
import { openSite, until } from './site.js';

const fixtures = join(root, 'test/fixtures/engine');
const archives = readdirSync(fixtures).filter((name) => name.endsWith('.zip'));

it.each(archives)('finishes the runs of %s from their histories', async (archive) => {
  const { 'expected.json': expected, ...files } = unzipSync(readFileSync(join(fixtures, archive)));
  const { runs, training, scored } = JSON.parse(strFromU8(expected));
  const folder = tempFolder();
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes);
  }
  const site = await openSite({ folder, settings: { DROPSCORE_ENTRANCE: 'queue' } });
  onTestFinished(site.stop);

  await until(() => site.cluster.calls.some(({ client }) => client));
  for (const id of Object.values(runs)) {
    const { runtimeStatus, output } = await until(async () => {
      const status = await site.cluster.statusOf(id);
      return status.runtimeStatus !== 'Running' && status;
    });
    expect(runtimeStatus, output).toBe('Completed');
    await site.succeeded(id);
  }
  expect(site.callsOf('planTraining')).toEqual([]);

  const { result } = await site.succeeded(runs.training);
  const outline = ({ name, ref, params, holdout }) => ({ name, ref, params, rmse: holdout.rmse.toFixed(4) });
  expect(result.models.map(outline)).toMatchObject(training.models.map(outline));
  const results = await site.results('scored/', Object.keys(scored).length);
  expect(Object.fromEntries(results.map((file) => [file.receipt.files.scored, file.scored]))).toEqual(scored);
});
