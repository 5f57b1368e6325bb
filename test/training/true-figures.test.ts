// What a run reports must hold on the rows that come next. All tables are generated.
import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { seededRandom } from '../../src/base/hash.js';
import { findDataFiles } from '../../src/dataset/find.js';
import { proposeJob } from '../../src/profile/init/propose-job.js';
import { evaluateFiles } from '../../src/training/evaluation.js';
import { generatedRows, trainingSite } from '../support/training.js';

const boosted = [{ algorithm: 'boosted-trees', numTrees: 40, maxDepth: 5, stepSize: 0.2 }];
const round = (value) => Number(value.toFixed(3));
const day = (days) => new Date(Date.UTC(2024, 0, 1) + days * 86_400_000).toISOString();

/** The keys that `init` writes for the site's data, with one small model. */
async function initKeys(site, label = 'y') {
  const files = await findDataFiles(['data'], site.context);
  const { text } = await proposeJob(files, { name: 'job', data: 'data', label }, site.context);
  return { ...parse(text), models: boosted };
}

async function measure(site, rows, ref = 'job') {
  site.write('next.csv', rows);
  const files = await findDataFiles(['next.csv'], site.context);
  return (await evaluateFiles(await site.model(ref), files, 0, site.context)).metrics;
}

describe('patients who repeat', () => {
  const visits = (first, count) => {
    const random = seededRandom(first);
    return Array.from({ length: count }, (_, i) => {
      const [height, weight, level] = [round(random()), round(random()), 20 * random()];
      return Array.from({ length: 15 }, () => {
        const dose = round(random());
        return { patient_id: first + i, height, weight, dose, y: round(level + 3 * dose + random()) };
      });
    }).flat();
  };

  it('flatter a random split, which warns; the job that init writes reports the error on new patients', async () => {
    const site = trainingSite({ 'data/a.csv': visits(1, 160) });
    const random = await site.train({ features: ['height', 'weight', 'dose'], models: boosted });
    expect(random.warnings.join()).toContain('Set "split: { group: patient_id }"');
    expect((await measure(site, visits(1000, 200))).rmse).toBeGreaterThan(2 * random.models[0].holdout.rmse);

    const keys = await initKeys(site);
    expect(keys).toMatchObject({ split: { group: 'patient_id' }, refit: true });
    const { models, rows, promotion } = await site.train(keys);
    expect(rows.holdout % 15).toBe(0);
    const ratio = (await measure(site, visits(1000, 200), 'job@2')).rmse / models[0].holdout.rmse;
    expect(Math.abs(ratio - 1)).toBeLessThan(0.25);
    expect(promotion.promoted).toBe(false);
  });
});

describe('rows in time order', () => {
  const random = seededRandom(5);
  // The level wanders, and `rate`, which wanders too, tells a model which weeks a row is from.
  const rows = Array.from({ length: 3000 }, (_, i) => {
    const [x, rate] = [round(random()), round(i / 1500 + 0.01 * random())];
    return { placed: day(i / 6), x, rate, y: round(5 * x + 4 * Math.sin(i / 150) + random()) };
  });
  const [past, next] = [rows.slice(0, 2400), rows.slice(2400)];

  it('flatter a random split, which warns; the job that init writes reports the error on the next quarter', async () => {
    const site = trainingSite({ 'data/a.csv': past });
    const flattered = await site.train({ features: ['x', 'rate'], models: boosted });
    expect(flattered.warnings.join()).toContain('Set "split: { time: placed }"');
    expect((await measure(site, next)).rmse).toBeGreaterThan(2 * flattered.models[0].holdout.rmse);

    const keys = await initKeys(site);
    expect(keys.split).toEqual({ time: 'placed' });
    const { models, rows: counts } = await site.train({ ...keys, features: ['x', 'rate'] });
    expect([counts.training, counts.holdout]).toEqual([1800, 600]);
    expect((await measure(site, next, 'job@2')).rmse).toBeLessThan(1.3 * models[0].holdout.rmse);
  });

  it('are tuned on folds that only look forward, in any order of the file', async () => {
    // A tree of no depth predicts its training rows' mean, and the label is the row's place in time.
    const ramp = rows.slice(0, 1600).map((row, i) => ({ ...row, y: i }));
    const { models } = await trainingSite({ 'data/a.csv': ramp.toReversed() }).train({
      features: ['x'],
      split: { time: 'placed' },
      tuning: { folds: 3, metric: 'mae' },
      models: [{ algorithm: 'decision-tree', maxDepth: 0, minInstancesPerNode: [1, 2] }],
    });
    expect([...models[0].validation.folds, models[0].holdout.mae].map(Math.round)).toEqual([
      300, 450, 600, 800,
    ]);
  });
});

describe('after prices rose by 30%', () => {
  const priced = (count, seed, factor, firstDay) =>
    generatedRows(count, seed).map((row, i) => ({
      ...row,
      y: round(factor * (10 + 3 * row.y)),
      placed: day(firstDay + i / 100),
    }));
  const [before, after] = [priced(6000, 1, 1, 0), priced(1000, 2, 1.3, 60)];

  it.each([
    ['dates in their names', 'data/2024-02.csv', 'data/2024-03.csv', {}, /newest files/],
    ['times of change', 'data/z.csv', 'data/a.csv', { refit: true }, /newest files/],
    ['"split.time"', 'data/z.csv', 'data/a.csv', { split: { time: 'placed' } }, /worse than the champion/],
  ])('a retrain on mostly old rows, known by %s, stays challenger', async (_, older, newer, keys, reason) => {
    const site = trainingSite({ [newer]: after });
    await site.train(keys);
    site.write(older, before);
    if (keys.refit) utimesSync(join(site.folder, older), 1e9, 1e9);
    expect((await site.train(keys)).promotion).toMatchObject({
      promoted: false,
      reason: expect.stringMatching(reason),
    });
  });
});

describe('the same table, newest first and with 400 more rows', () => {
  const rows = generatedRows(3400).map((row, i) => ({ ...row, order_id: `o${i}` }));
  // A deep tree remembers its training rows, so on any of them it would seem the better model.
  const deep = [{ algorithm: 'decision-tree', maxDepth: 25 }];

  it.each([{}, { id: 'order_id' }, { refit: true }])('promotes the better model, with %j', async (keys) => {
    const site = trainingSite({ 'data/a.csv': rows.slice(0, 3000) });
    await site.train({ ...keys, models: deep });
    site.write('data/a.csv', rows.toReversed());
    const { promotion, rows: counts } = await site.train({ ...keys, models: boosted });
    expect(promotion).toMatchObject({
      promoted: true,
      reason: expect.stringContaining(`on ${counts.holdout} rows`),
    });
  });
});

describe('fraud in 6% of rows', () => {
  const payments = (count, seed) => {
    const random = seededRandom(seed);
    return Array.from({ length: count }, () => {
      const [x, z] = [round(random()), round(random())];
      return { x, z, y: random() < 0.36 * x ** 5 ? 'fraud' : 'ok' };
    });
  };
  const keys = { task: 'classification', features: ['x', 'z'], models: [{ algorithm: 'logistic' }] };

  it('is missed at 0.5, which warns, and caught by the job that init writes', async () => {
    const site = trainingSite({ 'data/a.csv': payments(6000, 1) });
    expect((await site.train(keys)).warnings.join()).toMatch(
      /finds \d of the \d+ held-out rows of class "fraud"/,
    );
    const written = await initKeys(site);
    expect(written).toMatchObject({ positive: 'fraud', threshold: 'f1' });
    const { models, report } = await site.train({ ...written, models: keys.models });
    expect((await site.model('job@2')).predictor.threshold).toBe(models[0].threshold);
    expect((await measure(site, payments(6000, 2), 'job@2')).recall).toBeGreaterThan(0.4);
    expect(new TextDecoder().decode((await site.store.get(report)).bytes)).toContain('Threshold');
  });

  it('is caught as often as the job asks', async () => {
    const site = trainingSite({ 'data/a.csv': payments(12_000, 1) });
    await site.train({ ...keys, positive: 'fraud', threshold: { recall: 0.8 } });
    expect((await measure(site, payments(12_000, 2))).recall).toBeCloseTo(0.8, 1);
  });
});

describe('refit', () => {
  it('serves the fit on all rows, reports the figures from before, and compares fairly without new rows', async () => {
    const files = { 'data/a.csv': generatedRows(1500) };
    const [site, plain] = [trainingSite(files), trainingSite(files)];
    const deep = { models: [{ algorithm: 'decision-tree', maxDepth: 25 }] };
    const { models } = await site.train({ ...deep, refit: true });
    expect(models[0].holdout).toEqual((await plain.train(deep)).models[0].holdout);
    expect((await site.model()).training.rowCount).toBe(1500);
    expect((await measure(site, files['data/a.csv'])).rmse).toBeLessThan(models[0].holdout.rmse / 3);
    const { promotion } = await site.train({ models: boosted, refit: true });
    expect(promotion).toMatchObject({ promoted: true, reason: expect.stringContaining('before its refit') });
  });
});

describe('outliers', () => {
  const spoiled = (change) =>
    generatedRows(2000).map((row, i) => (i % 200 === 7 ? { ...row, ...change(i) } : row));

  it('in the label are named', async () => {
    const { warnings } = await trainingSite({ 'data/a.csv': spoiled(() => ({ y: 1e9 })) }).train();
    expect(warnings.join()).toContain('The label has outliers: "y" reaches 1,000,000,000');
  });

  it('in a feature are named where they distort a linear fit', async () => {
    const site = trainingSite({ 'data/a.csv': spoiled(() => ({ x: 1e5 })) });
    expect((await site.train({ holdout: 0 })).warnings.join()).toMatch(
      /distort the fit .* "x" reaches 100,000/,
    );
  });

  it('in a feature are named where they decide the figures', async () => {
    const rows = generatedRows(2000).map((row, i) => ({ ...row, i, x: i === 1999 ? 1e5 : row.x }));
    const { warnings } = await trainingSite({ 'data/a.csv': rows }).train({ split: { time: 'i' } });
    expect(warnings.join()).toMatch(
      /Outliers decide the figures of "linear": 1 of 500 .* "x" reaches 100,000/,
    );
  });
});
