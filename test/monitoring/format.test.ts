// The fixture is frozen: six rows with four labels and one early label, and three more rows still in the inbox.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readManifest } from '../../src/monitoring/manifest.js';
import { textOf } from '../scoring/support.js';
import { labels, monitoredJob } from './support.js';

it('opens version 1 of what monitoring and the sweep store', async () => {
  const job = await monitoredJob();
  const fixture = new URL('../fixtures/formats/monitoring.v1', import.meta.url);
  cpSync(fixture, join(job.store.location.path, 'runs'), { recursive: true });
  const key = 'runs/monitoring/jobs/job/manifest.json';
  expect(await readManifest(job.store, 'job')).toEqual(JSON.parse(await textOf(job.store, key)));
  expect((await job.history()).days).toMatchObject([
    { files: 2, rows: 9, labelled: 4, metrics: { 'job@1': { mae: 1 } } },
  ]);

  const run = await job.label(labels([0, 4], (i) => (i === 0 ? 1 : 7)));
  expect(run.result.labels).toMatchObject({ added: 1, duplicates: 1, matched: 2 });
  expect((await job.history()).days).toMatchObject([
    { rows: 9, labelled: 6, metrics: { 'job@1': { mae: 2 } } },
  ]);

  const { incoming } = JSON.parse(await textOf(job.store, 'runs/sweep/state.json'));
  await job.sweep();
  // Its files are gone, so a sweep that could read the state deletes the page that named them.
  expect(await job.store.head(incoming.previous[0].key)).toBeUndefined();
});
