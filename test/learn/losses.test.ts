import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import {
  accumulateMetrics,
  mergeMetrics,
  metricAccumulatorSchema,
  metricsOfAccumulator,
} from '../../src/evaluate/accumulator.js';
import { diagnose } from '../../src/evaluate/diagnostics.js';
import { measure } from '../../src/evaluate/metrics.js';
import { regressionParamsSchema } from '../../src/job/linear-params.js';
import { lossNameSchema } from '../../src/job/loss-params.js';
import { fitLinearModels } from '../../src/learn/linear/solver.js';
import { lossFor } from '../../src/learn/losses/index.js';
import { takeScores, takeValues } from '../../src/predict/link.js';
import { binaryScores } from '../evaluate/samples.js';

// Written by test/oracles/losses.py.
const saved = JSON.parse(readFileSync(new URL('../fixtures/metrics/losses.json', import.meta.url), 'utf8'));
const numbers = (values) => Float64Array.from(values);
const [weights, offsets] = [numbers(saved.weights), numbers(saved.offsets)];
const matrix = {
  rowCount: weights.length,
  columns: saved.columns.map(numbers),
  categories: [undefined, undefined, undefined, 3],
};
const labelsFor = (loss) => ({
  values: numbers(saved.labels[loss]),
  classCount: loss === 'logistic' ? 2 : 0,
  weights,
});

async function coefficientsOf(labels, params) {
  const [{ predictor }] = await fitLinearModels(
    () => [{ matrix, labels }],
    [regressionParamsSchema.parse(params)],
  );
  return [...predictor.base, ...predictor.terms.flatMap((term) => term.weights)];
}
const nearAll = (values) => values.map((value) => expect.closeTo(value, 4));

describe('a weighted linear model, at the default tolerance', () => {
  it.each(saved.fits)(
    "has scikit-learn's coefficients: $loss, penalty $regParam, offset $hasOffset",
    async (fit) => {
      const { loss, regParam, hasOffset } = fit;
      const labels = { ...labelsFor(loss), ...(hasOffset && { offsets }) };
      const params = {
        regParam,
        standardization: false,
        variancePower: 1.3,
        ...(loss !== 'logistic' && { loss }),
      };
      expect(await coefficientsOf(labels, params)).toEqual(nearAll(fit.coefficients));
    },
  );

  it("does not depend on the label's units or the weights' scale", async () => {
    const labels = labelsFor('poisson');
    const tiny = {
      ...labels,
      values: labels.values.map((y) => y * 1e-9),
      weights: weights.map((w) => w * 1e-9),
    };
    const [intercept, ...slopes] = saved.fits[0].coefficients;
    expect(await coefficientsOf(tiny, { loss: 'poisson' })).toEqual(
      nearAll([intercept + Math.log(1e-9), ...slopes]),
    );
  });

  it('takes an offset on the log-odds as a feature whose weight is fixed at 1', async () => {
    const [intercept, first, ...others] = await coefficientsOf(labelsFor('logistic'), {});
    const labels = { ...labelsFor('logistic'), offsets: matrix.columns[0] };
    expect(await coefficientsOf(labels, {})).toEqual(nearAll([intercept, first - 1, ...others]));
  });

  it('refuses a label that its loss cannot take, and weights that are all 0', async () => {
    await expect(coefficientsOf(labelsFor('poisson'), { loss: 'gamma' })).rejects.toThrow(
      'A label is 0, but the loss gamma',
    );
    await expect(
      coefficientsOf({ ...labelsFor('squared'), weights: weights.map(() => 0) }, {}),
    ).rejects.toThrow('weight 0');
  });
});

it.each([...lossNameSchema.options, 'logistic'])(
  'the derivatives of the loss %s are those of its value',
  (name) => {
    const loss = name === 'logistic' ? lossFor(2) : lossFor(0, { name, alpha: 0.8, delta: 1.5 });
    const at = (raw) => {
      const [gradient, value, hessian] = [numbers([raw]), numbers([0]), numbers([0])];
      loss.differentiate([gradient], numbers([1]), value, hessian);
      return { value: value[0], gradient: gradient[0], hessian: hessian[0] };
    };
    for (const raw of [-2, 0.3, 1.4, 3]) {
      const slope = (key) => expect.closeTo((at(raw + 1e-6)[key] - at(raw - 1e-6)[key]) / 2e-6, 5);
      expect(at(raw).gradient).toEqual(slope('value'));
      if (!loss.leafQuantile && name !== 'huber') expect(at(raw).hessian).toEqual(slope('gradient'));
    }
  },
);

describe('weighted metrics', () => {
  function inShards(labels, scores) {
    const all = [...weights.keys()];
    const accumulators = [all.slice(0, 1), [], all.slice(1, 60), all.slice(60)].map((rows) => {
      const some = { ...labels, values: takeValues(labels.values, rows), weights: takeValues(weights, rows) };
      return metricAccumulatorSchema.parse(
        JSON.parse(JSON.stringify(accumulateMetrics(some, takeScores(scores, rows)))),
      );
    });
    return metricsOfAccumulator(accumulators.reduce(mergeMetrics));
  }
  function expectMetrics(labels, scores, expected, names) {
    const wanted = Object.fromEntries(names.map((name) => [name, expect.closeTo(expected[name], 8)]));
    expect(measure(labels, scores)).toMatchObject(wanted);
    expect(inShards(labels, scores)).toMatchObject(wanted);
    const { intervals } = diagnose(labels, scores);
    for (const name of names) {
      expect(intervals[name][0]).toBeLessThan(expected[name]);
      expect(intervals[name][1]).toBeGreaterThan(expected[name]);
    }
  }

  it.each([
    ['poisson', 'poissonDeviance'],
    ['gamma', 'gammaDeviance'],
    ['tweedie', 'tweedieDeviance'],
    ['quantile', 'pinballLoss'],
  ])("are scikit-learn's under the loss %s, whole and in shards", (name, metric) => {
    const labels = { ...labelsFor('gamma'), loss: { name, variancePower: 1.3, alpha: 0.8 } };
    const { prediction, expected } = saved.regression;
    expectMetrics(labels, { prediction: numbers(prediction) }, expected, ['rmse', 'mae', 'r2', metric]);
  });

  it("are scikit-learn's for two classes", () => {
    const { probability, expected } = saved.classification;
    expectMetrics(labelsFor('logistic'), binaryScores(probability), expected, Object.keys(expected));
  });

  it("give Huber's loss", () => {
    const labels = {
      values: numbers([1, 10]),
      classCount: 0,
      weights: numbers([3, 1]),
      loss: { name: 'huber', delta: 2 },
    };
    expect(measure(labels, { prediction: numbers([0, 0]) }).huberLoss).toBeCloseTo((3 * 0.5 + 18) / 4, 12);
  });
});
