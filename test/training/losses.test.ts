import { expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { exportText } from '../../src/interop/text.js';
import { outputRecords } from '../../src/predict/outputs.js';
import { scoreTable } from '../../src/predict/scorer.js';
import { tableFromRecords } from '../../src/table/records.js';
import { differencesFromOnnx } from '../interop/onnx-runtime.js';
import { trainingSite } from '../support/training.js';

/** Generated policies, whose claims are Poisson at a rate of e^(2 - price) a year. */
function policies(count) {
  const random = seededRandom(1);
  return Array.from({ length: count }, () => {
    const [price, years] = [2 * random(), 0.2 + 3 * random()];
    let claims = 0;
    const wait = () => -Math.log(random()) / Math.exp(2 - price);
    for (let time = wait(); time < years; time += wait()) claims++;
    return { price, years, claims };
  });
}

it('fits counts over an exposure, and scores, explains and exports them', async () => {
  const site = trainingSite({ 'data/a.csv': policies(4000) });
  const { metric } = await site.train({
    label: 'claims',
    features: ['price'],
    derive: { exposure: 'ln(years)' },
    offset: 'exposure',
    interval: 0.9,
    models: [
      { name: 'glm', algorithm: 'linear', loss: 'poisson' },
      {
        name: 'trees',
        algorithm: 'boosted-trees',
        loss: 'poisson',
        numTrees: 60,
        maxDepth: 2,
        monotone: { price: -1 },
      },
    ],
  });
  expect(metric).toBe('poissonDeviance');
  const rows = [
    { price: 1, years: 1 },
    { price: 1, years: 10 },
    { price: 0.5, years: 1 },
    { price: 1, years: null },
  ];
  for (const name of ['glm', 'trees']) {
    const model = await site.model(`job@${name}`);
    const scored = await scoreTable(model, tableFromRecords(rows, model.inputs, model.read).table, {
      reasons: 1,
    });
    const [year, decade, cheap] = outputRecords(model, scored);
    expect(Math.log(year.prediction)).toBeCloseTo(1, 0.7);
    expect(decade.prediction / year.prediction).toBeCloseTo(10, 9);
    expect(cheap.reasons[0].contribution - year.reasons[0].contribution).toBeCloseTo(
      Math.log(cheap.prediction / year.prediction),
      9,
    );
    expect([...scored.problems.keys()]).toEqual([3]);
    expect(model.baseline.columns.map((column) => column.name)).toEqual(['price', 'exposure']);
    expect(await differencesFromOnnx(model, { ...scored, reasons: undefined })).toEqual([]);
    expect(exportText(model, name)).toMatch(
      /logarithm of the prediction.\nOffset, added to the score: exposure\nInterval/,
    );
  }
});
