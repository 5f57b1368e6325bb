// The accuracies are those that test/oracles/multiclass.py prints, with the same rows and like settings.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { findDataFiles } from '../../src/dataset/find.js';
import { evaluateFiles } from '../../src/training/evaluation.js';
import { describeWithSharedData, sharedData } from '../support/shared-data.js';
import { trainingSite } from '../support/training.js';

const MODELS = {
  logistic: { algorithm: 'logistic', regParam: 0.001 },
  forest: { algorithm: 'random-forest', numTrees: 100, maxDepth: 10 },
  boosted: { algorithm: 'boosted-trees', numTrees: 50, maxDepth: 6, stepSize: 0.1 },
};

/** With next to no holdout, since a lone candidate without any would be cross-validated. */
async function accuracyOf(site, keys, model, test) {
  await site.train({ task: 'classification', holdout: 0.002, ...keys, models: [MODELS[model]] });
  const files = await findDataFiles([test], site.context);
  const { metrics, rows } = await evaluateFiles(await site.model(), files, 0, site.context);
  return (metrics.accuracy * metrics.rows) / rows.read;
}

describeWithSharedData('more than two classes, within 0.01 of scikit-learn or XGBoost', () => {
  it.each([
    ['logistic', 0.5439],
    ['forest', 0.6305],
    ['boosted', 0.617],
  ])('%s on the quality of wines', async (model, accuracy) => {
    const [header, ...lines] = readFileSync(sharedData('tabular/winequality-white.csv'), 'utf8')
      .trim()
      .split('\n');
    const half = (parity) => [header, ...lines.filter((_, row) => row % 2 === parity)].join('\n');
    const site = trainingSite({ 'data/wines.csv': half(0), 'test.csv': half(1) });
    const keys = { label: 'quality', features: undefined };
    expect(await accuracyOf(site, keys, model, 'test.csv')).toBeGreaterThan(accuracy - 0.01);
    expect((await site.model()).classes).toEqual(['3', '4', '5', '6', '7', '8', '9']);
  });

  it.each([
    ['logistic', 0.9079],
    ['forest', 0.9296],
    ['boosted', 0.9294],
  ])('%s on the class of tips', async (model, accuracy) => {
    const features =
      'payment_type pickup_hour passenger_count trip_time_in_secs trip_distance fare_amount'.split(' ');
    const keys = { label: 'tip_class', features, data: sharedData('taxi-2018/train.tsv') };
    const found = await accuracyOf(trainingSite(), keys, model, sharedData('taxi-2018/test.tsv'));
    expect(found).toBeGreaterThan(accuracy - 0.01);
  });
});
