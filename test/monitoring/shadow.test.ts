import { expect, it } from 'vitest';
import { registerVersion } from '../../src/store/versions.js';
import { crown, resultsOf, rows, scoredRows } from '../scoring/support.js';
import { lineModel } from '../support/line-model.js';
import { labels, monitoredJob, range } from './support.js';

it.each([2 ** 20, 500])(
  'measures a shadow without changing the result, in shards of %i',
  async (shardBytes) => {
    const job = await monitoredJob(
      { score: { shadow: ['job@2', 'job'] }, monitor: { floors: { mae: 1 } } },
      { shardBytes },
    );
    await registerVersion(job.store, 'job', lineModel(3), { key: 'second' });
    await job.drop('job/a.tsv', rows(101));
    const [receipt] = await resultsOf(job.store, 'job');
    expect(receipt).toMatchObject({ text: scoredRows(101), models: ['job@1'], warnings: [] });
    expect(receipt.shadows).toEqual({ 'job@2': { rows: 101, difference: 50 } });
    await job.label(labels(range(101)));
    expect((await job.history()).days).toMatchObject([
      {
        rows: 101,
        shadows: ['job@2'],
        metrics: { 'job@1': { mae: 0 }, 'job@2': { mae: 50 } },
        belowFloors: [],
      },
    ]);
  },
);

it('scores the file whatever is wrong with its shadows', async () => {
  const job = await monitoredJob({ score: { shadow: ['job@challenger', 'wider', 'failing', 'strict'] } });
  const line = lineModel();
  await crown(job.store, 'wider', { ...line, inputs: [...line.inputs, { name: 'w', type: 'number' }] });
  await crown(job.store, 'failing', { ...line, derive: [{ name: 'z', sql: 'no_such_function(x)' }] });
  await crown(job.store, 'strict', { ...line, derive: [{ name: 'z', sql: 'ln(x)' }] });
  await job.drop('job/a.tsv', rows(5));
  const [{ text, warnings, shadows }] = await resultsOf(job.store, 'job');
  expect(text).toBe(scoredRows(5));
  expect(warnings).toEqual([
    expect.stringContaining('no alias "challenger"'),
    expect.stringContaining('The file lacks "w"'),
    expect.stringContaining('"failing@1" failed'),
  ]);
  expect(shadows).toEqual({ 'failing@1': { rows: 0 }, 'strict@1': { rows: 4, difference: 0 } });
  await job.label(labels(range(5)));
  const [{ metrics }] = (await job.history()).days;
  expect(Object.entries(metrics).map(([ref, { rows }]) => [ref, rows])).toEqual([
    ['job@1', 5],
    ['strict@1', 4],
  ]);
});
