// The taxi walkthroughs' models on real trips. Each floor sits just under what scikit-learn or XGBoost reaches.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { findDataFiles } from '../../src/dataset/find.js';
import { evaluateFiles } from '../../src/training/evaluation.js';
import { describeWithSharedData, sharedData } from '../support/shared-data.js';
import { trainingSite } from '../support/training.js';

const example = (name) =>
  parse(readFileSync(new URL(`../../examples/${name}.yaml`, import.meta.url), 'utf8'));

const elasticNet = { regParam: 0.3, elasticNetParam: 0.8 };
const forest = { algorithm: 'random-forest', maxDepth: 5 };
const boosted = { algorithm: 'boosted-trees', maxDepth: 5 };
const linearGrid = {
  regParam: [0.1, 0.01, 0.001],
  fitIntercept: [true, false],
  elasticNetParam: [0.1, 0.5, 0.9],
};
const forestGrid = { maxDepth: [4, 8], numTrees: [5, 10], minInstancesPerNode: [100, 300] };

/** Title, metric, floor on 2013, floor on 2018, the model, and its tuning. */
const CASES = [
  ['logistic', 'auc', 0.981, 0.943, { algorithm: 'logistic', ...elasticNet }],
  ['forest classifier', 'auc', 0.983, 0.955, { ...forest, numTrees: 10 }],
  ['boosted classifier', 'auc', 0.9845, 0.961, { ...boosted, numTrees: 20 }],
  ['linear', 'r2', 0.58, 0.565, { algorithm: 'linear', ...elasticNet }],
  ['linear search', 'r2', 0.605, 0.6, { algorithm: 'linear', ...linearGrid }, { trainRatio: 0.75 }],
  ['10 boosted trees', 'r2', 0.765, 0.7, { ...boosted, numTrees: 10 }],
  ['forest classifier search', 'auc', 0.984, 0.958, { ...forest, ...forestGrid }, { folds: 3 }],
  [
    'forest regressor search',
    'r2',
    0.78,
    0.72,
    { ...forest, maxDepth: [5, 10], numTrees: [10, 25, 50] },
    { folds: 3 },
  ],
  ['100 boosted trees', 'r2', 0.783, 0.728, { ...boosted, numTrees: 100, maxDepth: 6 }],
].map(([title, metric, floor2013, floor2018, model, tuning = {}]) => {
  const { where, derive, features, categorical, task, label } = example(
    metric === 'auc' ? 'tipped' : 'tip-amount',
  );
  const job = { task, label, tuning, models: [model] };
  return { title, metric, floor2013, floor2018, job, cleaning: { where, derive, features, categorical } };
});

const FEATURES_2013 =
  'payment_type TrafficTimeBins pickup_hour passenger_count trip_time_in_secs trip_distance fare_amount'.split(
    ' ',
  );

describeWithSharedData('the floors of the taxi walkthroughs', () => {
  it.each(CASES)('$title reaches $floor2013 on the holdout of 2013', async ({ metric, floor2013, job }) => {
    const site = trainingSite();
    site.context.threads = 2;
    const { models, rows } = await site.train({
      ...job,
      data: sharedData('taxi-2013'),
      features: FEATURES_2013,
    });
    expect(rows.read).toBe(675_324);
    expect(models[0].holdout[metric]).toBeGreaterThanOrEqual(floor2013);
  });

  it.each(CASES)(
    '$title reaches $floor2018 on the last months of 2018',
    async ({ metric, floor2018, job, cleaning }) => {
      const site = trainingSite();
      await site.train({ ...job, ...cleaning, data: sharedData('taxi-2018/train.tsv') });
      const files = await findDataFiles([sharedData('taxi-2018/test.tsv')], site.context);
      const { metrics } = await evaluateFiles(await site.model(), files, 0, site.context);
      expect(metrics[metric]).toBeGreaterThanOrEqual(floor2018);
    },
  );

  it('the Synapse example reaches 0.952, and warns of the payment type', async () => {
    const job = { ...example('tipped-open-datasets'), label: undefined, features: undefined };
    const { models, warnings } = await trainingSite().train({
      ...job,
      data: sharedData('taxi-open-datasets/yellow'),
    });
    expect(models[0].holdout.auc).toBeGreaterThanOrEqual(0.952);
    expect(warnings).toEqual([expect.stringMatching(/^"paymentType" nearly decides the label "tipped"/)]);
  });

  it('the airline example learns from quoted files with many categories', async () => {
    const site = trainingSite();
    const { models, warnings } = await site.train({
      ...example('airline-delays'),
      tuning: { trainRatio: 0.75 },
      data: sharedData('airline/*Train.csv'),
    });
    expect(models.map(({ holdout }) => holdout.auc > 0.68)).toEqual([true, true, true]);
    expect((await site.model('airline-delays')).classes).toEqual(['NO', 'YES']);
    expect(warnings).toEqual([]);
  });
});
