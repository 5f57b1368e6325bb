import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { seededRandom } from '../../src/base/hash.js';
import { jobFromObject } from '../../src/job/parse.js';
import { runStep } from '../../src/runtime/execute.js';
import { runWorkflow } from '../../src/runtime/in-process.js';
import { readSettings } from '../../src/runtime/settings.js';
import { folderStore } from '../../src/store/folder-store.js';
import { loadModel } from '../../src/store/load-model.js';
import { loadRun } from '../../src/store/runs.js';
import { queueTraining } from '../../src/training/start.js';
import { trainingWorkflow } from '../../src/training/workflow.js';
import { stepNamed } from '../../src/workflows.js';
import { tempFolder } from './temp.js';

/** Generated rows in which `y` is 3x, plus 2 for red, plus a bend in z and noise; `big` is whether y is above 2.5. */
export function generatedRows(count, seed = 1) {
  const random = seededRandom(seed);
  const round = (value) => Number(value.toFixed(3));
  return Array.from({ length: count }, () => {
    const [x, z] = [round(random()), round(random())];
    const colour = ['red', 'green', 'green', 'blue'][Math.floor(4 * random())];
    const y = round(3 * x + (colour === 'red' ? 2 : 0) + Math.sin(9 * z) + random() - 0.5);
    return { x, z, colour, y, big: y > 2.5 ? 'yes' : 'no' };
  });
}

export const toCsv = (rows, columns = Object.keys(rows[0])) =>
  [columns, ...rows.map((row) => columns.map((name) => row[name]))]
    .map((cells) => `${cells.join(',')}\n`)
    .join('');

export const LINEAR_JOB = {
  name: 'job',
  task: 'regression',
  label: 'y',
  data: 'data',
  features: ['x', 'z', 'colour'],
  models: [{ algorithm: 'linear' }],
};

/** Runs a step on this thread, from source. */
export const runHere = async (name, input, context) => runStep(stepNamed(name), input, context);

/** A folder with data files and a store, and the means to train in it. `files` are rows or text, by path. */
export function trainingSite(files = {}, environment = {}) {
  const folder = tempFolder();
  const events = [];
  const store = folderStore(join(folder, 'store'));
  const context = {
    store,
    environment: { ...readSettings({}).environment, localFolder: folder, ...environment },
    threads: 1,
    log: (event) => events.push(event),
  };
  const write = (path, content) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), Array.isArray(content) ? toCsv(content) : content);
  };
  for (const [path, content] of Object.entries(files)) write(path, content);

  /** Resolves with the run's record. `keys` go over those of LINEAR_JOB. */
  const run = async (keys = {}, execute = runHere) => {
    const { id } = await queueTraining(store, jobFromObject({ ...LINEAR_JOB, ...keys }), 'test');
    await runWorkflow(trainingWorkflow, { runId: id }, context, { execute });
    return loadRun(store, id);
  };
  const train = async (keys = {}, execute = runHere) => {
    const { result, error, state } = await run(keys, execute);
    if (state !== 'succeeded') throw new Error(error ?? state);
    return result;
  };
  const model = async (ref = 'job') => (await loadModel(store, ref, { fresh: true })).model;
  return { folder, store, context, events, write, run, train, model };
}
