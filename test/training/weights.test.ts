// Weights, offsets, losses and intervals, from a job file to a model's scores, against closed forms.
import { expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { findDataFiles } from '../../src/dataset/find.js';
import { outputRecords } from '../../src/predict/outputs.js';
import { scoreTable } from '../../src/predict/scorer.js';
import { tableFromRecords } from '../../src/table/records.js';
import { evaluateFiles } from '../../src/training/evaluation.js';
import { generatedRows, trainingSite } from '../support/training.js';

const predict = async (model, records) =>
  outputRecords(model, await scoreTable(model, tableFromRecords(records, model.inputs, {}).table));
const sum = (rows, term) => rows.reduce((total, row) => total + term(row), 0);
const rows = generatedRows(1500).map((row) => ({ ...row, w: row.y > 2 ? 5 : 1 }));
const red = rows.filter(({ colour }) => colour === 'red');
const byColour = { features: ['colour'], refit: true };

it.each([{ algorithm: 'linear' }, { algorithm: 'decision-tree' }])(
  '$algorithm fits weighted means',
  async (entry) => {
    const site = trainingSite({ 'data/a.csv': rows });
    await site.train({ ...byColour, weight: 'w', models: [entry] });
    const model = await site.model();
    const predictions = await predict(model, rows);
    const weightedMean = (some, term) => sum(some, (row) => row.w * term(row)) / sum(some, ({ w }) => w);
    expect(predictions[rows.indexOf(red[0])].prediction).toBeCloseTo(
      weightedMean(red, ({ y }) => y),
      3,
    );
    const errors = rows.map((row, i) => ({ ...row, error: Math.abs(row.y - predictions[i].prediction) }));
    const { metrics } = await evaluateFiles(
      model,
      await findDataFiles(['data'], site.context),
      0,
      site.context,
    );
    expect(metrics.mae).toBeCloseTo(
      weightedMean(errors, ({ error }) => error),
      10,
    );
  },
);

it('evaluates without the rows of negative weight, and says so; and warns of a file that it was refitted on', async () => {
  const site = trainingSite({ 'data/a.csv': [...rows, { ...rows[0], w: -1 }] });
  expect((await site.train({ ...byColour, weight: 'w' })).rows.rejected).toBe(1);
  const files = await findDataFiles(['data'], site.context);
  expect((await evaluateFiles(await site.model(), files, 0.1, site.context)).warnings).toEqual([
    expect.stringContaining('refitted on "data/a.csv"'),
    expect.stringMatching(/^Rejected 1 row .* column "w": is negative/),
  ]);
});

it('multiplies the odds by a class weight, and reports the figures of unweighted rows', async () => {
  const site = trainingSite({ 'data/a.csv': rows });
  const keys = {
    ...byColour,
    task: 'classification',
    label: 'big',
    models: [{ algorithm: 'logistic', tol: 0 }],
  };
  const { models } = await site.train({ ...keys, classWeight: { no: 4 } });
  const [{ probability }] = await predict(await site.model(), [red[0]]);
  const yes = red.filter(({ big }) => big === 'yes').length;
  expect(probability).toBeCloseTo(yes / (yes + 4 * (red.length - yes)), 4);
  const { confusion, accuracy, rows: held } = models[0].holdout;
  expect(accuracy).toBeCloseTo((confusion[0][0] + confusion[1][1]) / held, 10);
});

it('fits claims per exposure with an offset, and ranks and compares by the deviance', async () => {
  const random = seededRandom(4);
  const policies = rows.map(({ colour }) => {
    const exposure = 1 + Math.floor(40 * random());
    const y = sum(Array(exposure).fill(0), () => Number(random() < (colour === 'red' ? 0.3 : 0.05)));
    return { colour, exposure, y };
  });
  const site = trainingSite({ 'data/a.csv': policies });
  const models = [{ algorithm: 'linear', loss: 'poisson', tol: 0 }];
  const keys = { ...byColour, derive: { log: 'ln(exposure)' }, offset: 'log', models };
  expect((await site.train(keys)).metric).toBe('poissonDeviance');
  const reds = policies.filter(({ colour }) => colour === 'red');
  const [{ prediction }] = await predict(await site.model(), [{ colour: 'red', exposure: 10 }]);
  expect(prediction).toBeCloseTo((10 * sum(reds, ({ y }) => y)) / sum(reds, ({ exposure }) => exposure), 4);
  expect((await site.train(keys)).promotion.reason).toMatch(/its Poisson deviance is (\S+) against \1;/);
});

it('gives intervals that cover the share asked for, though the model overfits', async () => {
  const site = trainingSite({ 'data/a.csv': generatedRows(4000) });
  const { models } = await site.train({
    interval: 0.9,
    refit: true,
    models: [{ algorithm: 'decision-tree', maxDepth: 20 }],
  });
  const next = generatedRows(4000, 9);
  const covered = (await predict(await site.model(), next)).filter(
    ({ prediction_low, prediction_high }, i) => prediction_low <= next[i].y && next[i].y <= prediction_high,
  );
  expect(covered.length / 4000).toBeGreaterThan(0.885);
  expect(covered.length / 4000).toBeLessThan(0.95);
  expect(models[0].interval).toEqual({ level: 0.9, coverage: expect.closeTo(0.91, 1) });
});
