import { describe, expect, it } from 'vitest';
import { diagnose } from '../../src/evaluate/diagnostics.js';
import { measure } from '../../src/evaluate/metrics.js';
import { binarySample, binaryScores, labelsOf, regressionSample } from './samples.js';

const diagnosed = (sample, rows, seed) => {
  const { labels, scoresWith } = sample(rows, seed);
  return diagnose(labels, scoresWith(0));
};
const sum = (items, pick) => items.reduce((total, item, i) => total + pick(item, i), 0);

describe('confidence intervals', () => {
  it.each([
    [['auc', 'auprc', 'logLoss', 'accuracy', 'precision', 'recall', 'f1'], binarySample],
    [['rmse', 'mae', 'r2'], regressionSample],
  ])('of %j hold the true value about 95 times in 100', (names, sample) => {
    const { labels, scoresWith } = sample(300_000, 0);
    const truth = measure(labels, scoresWith(0));
    const trials = Array.from({ length: 400 }, (_, i) => diagnosed(sample, 400, i + 1).intervals);
    for (const name of names) {
      const held = trials.filter(({ [name]: [low, high] }) => low <= truth[name] && truth[name] <= high);
      expect(held.length / trials.length, name).toBeGreaterThan(0.91);
      expect(held.length / trials.length, name).toBeLessThan(0.985);
    }
  });

  it('surround each metric of three classes', () => {
    const probabilities = [
      [0.6, 0.2, 0.3, 0.1, 0.5],
      [0.3, 0.7, 0.3, 0.5, 0.1],
      [0.1, 0.1, 0.4, 0.4, 0.4],
    ];
    const scores = {
      prediction: Float64Array.of(0, 1, 2, 1, 0),
      probabilities: probabilities.map((p) => Float64Array.from(p)),
    };
    const { metrics, intervals } = diagnose(labelsOf([0, 1, 2, 0, 1], 3), scores);
    expect(Object.keys(intervals)).toHaveLength(7);
    for (const [name, [low, high]] of Object.entries(intervals)) {
      expect(low).toBeLessThan(metrics[name]);
      expect(high).toBeGreaterThan(metrics[name]);
    }
  });
});

describe('curves stay small and true on many rows', () => {
  it('for two classes', () => {
    const { curve, calibration, metrics } = diagnosed(binarySample, 100_000, 1);
    expect(curve.length).toBeLessThan(205);
    expect(curve.at(-1)).toMatchObject({ falsePositiveRate: 1, recall: 1 });
    const strip = (to, i) =>
      ((to.falsePositiveRate - curve[i].falsePositiveRate) * (to.recall + curve[i].recall)) / 2;
    expect(sum(curve.slice(1), strip)).toBeCloseTo(metrics.auc, 3);
    expect(sum(calibration, (bin) => bin.rows)).toBe(100_000);
    for (const { predicted, observed } of calibration)
      expect(Math.abs(predicted - observed)).toBeLessThan(0.02);
  });

  it('for a regression', () => {
    const { scatter, residuals } = diagnosed(regressionSample, 100_000, 1);
    expect(scatter).toHaveLength(1000);
    expect(sum(residuals, (bin) => bin.rows)).toBe(100_000);
    expect(sum(residuals, (bin) => (bin.to < 0.05 ? bin.rows : 0)) / 100_000).toBeCloseTo(0.5, 1);
  });
});

it.each([
  ['no rows', labelsOf([], 2), binaryScores([])],
  ['one row', labelsOf([3], 0), { prediction: Float64Array.of(2) }],
  ['one class', labelsOf([0, 0, 0], 2), binaryScores([0, 0.2, 0])],
  ['equal scores', labelsOf([0, 1, 1], 2), binaryScores([1, 1, 1])],
  ['no error', labelsOf([5, 5], 0), { prediction: Float64Array.of(5, 5) }],
  ['huge errors', labelsOf([1e300, -1e300, 0], 0), { prediction: Float64Array.of(0, 0, 0) }],
])('diagnostics of %s survive JSON', (_, labels, scores) => {
  const diagnostics = diagnose(labels, scores);
  expect(JSON.parse(JSON.stringify(diagnostics))).toEqual(diagnostics);
});
