import { expect, it } from 'vitest';
import { folderStore } from '../../src/store/folder-store.js';
import { listRuns } from '../../src/store/run-search.js';
import { startTraining } from '../../src/training/start.js';
import { tempFolder } from '../support/temp.js';
import { resultsOf, rows, scoredRows, scoringApp, storeJob } from './support.js';

it('judges drift over all shards, announces it, and retrains once within the cool-down', async () => {
  const store = folderStore(tempFolder());
  const app = scoringApp(store, { shardBytes: 8000 });
  const data = 'training/job.tsv';
  const putData = (count) => store.put(data, scoredRows(count).replace('prediction', 'y'));
  await putData(2000);
  const models = [{ algorithm: 'linear' }];
  await storeJob(store, 'job', { data, features: ['x', 'kind'], models, drift: { retrain: true } });
  await startTraining(app.services, 'job', 'http');
  await app.idle();
  await putData(2500);
  const trainings = async () =>
    (await listRuns(store, { kind: 'train' })).map(({ trigger }) => trigger).sort();

  // Any one shard of this file holds a narrow range of x, and would look like drift.
  await app.drop('job/alike.tsv', rows(2000));
  await app.sweep();
  expect(await trainings()).toEqual(['http']);
  for (const name of ['shifted', 'shifted-again']) {
    await app.drop(`job/${name}.tsv`, rows(1000, 5000));
    await app.sweep();
  }
  expect((await resultsOf(store, 'job')).map(({ drift }) => drift.drifted)).toEqual([[], ['x'], ['x']]);
  expect(app.events.filter(({ kind }) => kind === 'score').map(({ drifted }) => drifted)).toEqual([
    [],
    ['x'],
    ['x'],
  ]);
  expect(await trainings()).toEqual(['drift', 'http']);
});
