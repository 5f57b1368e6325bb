import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  accumulateMetrics,
  mergeMetrics,
  metricAccumulatorSchema,
  metricsOfAccumulator,
} from '../../src/evaluate/accumulator.js';
import { measure } from '../../src/evaluate/metrics.js';
import { takeScores } from '../../src/predict/link.js';
import { binarySample, binaryScores, labelsOf } from './samples.js';

const { cases } = JSON.parse(
  readFileSync(new URL('../fixtures/metrics/scikit-learn.json', import.meta.url), 'utf8'),
);

/** Tallies the rows in uneven shards, one of them empty, each passing through JSON. */
function measureInShards(labels, scores, positive) {
  const all = [...labels.values.keys()];
  const tallies = [[], all.slice(0, 1), all.slice(1, 50), all.slice(50)].map((rows) => {
    const some = labelsOf(
      rows.map((row) => labels.values[row]),
      labels.classCount,
    );
    const tally = accumulateMetrics(some, takeScores(scores, rows), positive);
    return metricAccumulatorSchema.parse(JSON.parse(JSON.stringify(tally)));
  });
  return metricsOfAccumulator(tallies.reduce(mergeMetrics));
}

describe.each(cases)('$name', ({ classCount, positive, expected, confusion, ...given }) => {
  const labels = labelsOf(given.labels, classCount);
  const scores = {
    prediction: Float64Array.from(given.prediction),
    probabilities: given.probabilities?.map((values) => Float64Array.from(values)),
  };
  const wanted = (digitsOf) => ({
    rows: given.labels.length,
    confusion,
    ...Object.fromEntries(
      Object.keys(expected).map((name) => [name, expect.closeTo(expected[name], digitsOf(name))]),
    ),
  });

  it('matches scikit-learn', () => {
    expect(measure(labels, scores, positive)).toEqual(wanted(() => 12));
  });

  it('matches it when merged over shards, the areas to within their bins', () => {
    expect(measureInShards(labels, scores, positive)).toEqual(
      wanted((name) => (name.startsWith('au') ? 3 : 9)),
    );
  });
});

describe('AUC', () => {
  it('is the share of pairs in the right order, a tie counting half', () => {
    const row = fc.tuple(fc.integer({ min: 0, max: 1 }), fc.integer({ min: 0, max: 6 }));
    fc.assert(
      fc.property(fc.array(row, { maxLength: 40 }), (rows) => {
        const [outs, ins] = [0, 1].map((side) =>
          rows.filter(([label]) => label === side).map(([, score]) => score),
        );
        const pairs = ins.flatMap((a) => outs.map((b) => (Math.sign(a - b) + 1) / 2));
        const { auc } = measure(
          labelsOf(
            rows.map(([label]) => label),
            2,
          ),
          binaryScores(rows.map(([, s]) => s / 6)),
        );
        if (pairs.length === 0) expect(auc).toBeUndefined();
        else expect(auc).toBeCloseTo(pairs.reduce((a, b) => a + b) / pairs.length, 12);
      }),
    );
  });

  it('ranks by the margin of a model without probabilities, which has no log loss', () => {
    const scores = { prediction: Float64Array.of(0, 0, 0, 0), margin: Float64Array.of(-4, -2, -3, -1) };
    for (const positive of [0, 1]) {
      const metrics = measure(labelsOf([0, 0, 1, 1], 2), scores, positive);
      expect(metrics.auc).toBe(0.75);
      expect(metrics).not.toHaveProperty('logLoss');
    }
  });

  it('is within 0.00001 from a tally of many rows', () => {
    const { labels, scoresWith } = binarySample(50_000, 1);
    const scores = scoresWith(0.5);
    expect(measureInShards(labels, scores, 1).auc).toBeCloseTo(measure(labels, scores).auc, 5);
  });
});

describe('a metric that the rows do not define is left out', () => {
  it('with no rows', () => {
    expect(measure(labelsOf([], 2), binaryScores([]))).toEqual({ rows: 0 });
    expect(measure(labelsOf([], 0), { prediction: new Float64Array() })).toEqual({ rows: 0 });
  });

  it('with one class', () => {
    const { logLoss, ...others } = measure(labelsOf([0, 0], 2), binaryScores([0.5, 0.5]));
    expect(logLoss).toBeCloseTo(Math.LN2, 12);
    expect(others).toEqual({
      rows: 2,
      accuracy: 1,
      precision: 0,
      recall: 0,
      f1: 0,
      confusion: [
        [2, 0],
        [0, 0],
      ],
    });
  });

  it('with a constant label', () => {
    const metrics = measure(labelsOf([0.1, 0.1, 0.1], 0), { prediction: Float64Array.of(1.1, 1.1, 1.1) });
    expect(metrics).toEqual({ rows: 3, rmse: 1, mae: 1 });
  });

  it('and errors that overflow still survive JSON', () => {
    const metrics = measure(labelsOf([1e200, -1e200], 0), { prediction: Float64Array.of(0, 0) });
    expect(JSON.parse(JSON.stringify(metrics))).toEqual(metrics);
  });
});
