import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/base/hash.js';
import { meanLoss } from '../../../src/learn/losses/index.js';
import { boostedPredictor } from '../../../src/learn/trees/index.js';
import { weightedQuantile } from '../../../src/learn/weighted.js';
import { predictMatrix, rawScores } from '../../../src/predict/engine.js';
import {
  alone,
  boostRows,
  learners,
  metricsOn,
  mixedRows,
  predictionsFor,
  repeat,
  rowsOf,
} from './support.js';

const numbers = (values) => Float64Array.from(values);
const withLabels = (rows, more) => ({ ...rows, labels: { ...rows.labels, ...more } });
const nearAll = (values, digits) => Array.from(values, (value) => expect.closeTo(value, digits));

it('finds the weighted quantile that sorting finds', () => {
  const row = fc.tuple(fc.integer({ min: 0, max: 9 }), fc.integer({ min: 1, max: 4 }));
  fc.assert(
    fc.property(fc.array(row, { minLength: 1 }), fc.constantFrom(0.125, 0.5, 0.75), (rows, share) => {
      const sorted = rows.flatMap(([value, times]) => repeat(times, () => value)).sort();
      const [values, weights] = [0, 1].map((i) => numbers(rows.map((one) => one[i])));
      expect(weightedQuantile(values, weights, share)).toBe(sorted[Math.ceil(share * sorted.length) - 1]);
    }),
  );
});

describe('boosting on two groups of weighted rows', () => {
  const rows = withLabels(rowsOf([[0, 0, 0, 0, 1, 1, 1]], [1, 2, 4, 50, 10, 20, 90]), {
    weights: numbers([1, 1, 2, 1, 3, 1, 1]),
  });
  const params = { numTrees: 200, stepSize: 0.5, l2: 0 };

  it.each([
    [{ loss: 'squared' }, [12.2, 28]],
    [{ loss: 'poisson' }, [12.2, 28]],
    [{ loss: 'gamma' }, [12.2, 28]],
    [{ loss: 'tweedie' }, [12.2, 28]],
    [{ loss: 'absolute' }, [4, 10]],
    [{ loss: 'quantile', alpha: 0.7 }, [4, 20]],
    // Where the errors, each held within ±delta, sum to 0.
    [{ loss: 'huber', delta: 3 }, [3.5, 12]],
  ])("reaches each group's best constant under %o", async (loss, expected) => {
    const found = predictionsFor(await learners.boosting(rows, { ...params, ...loss }), [0, 1]);
    expect(found).toEqual(nearAll(expected, 3));
  });

  it('gives counts over exposure under an offset', async () => {
    const offsets = numbers([1, 2, 3, 4, 5, 5, 10]).map(Math.log);
    const predictor = await learners.boosting(withLabels(rows, { offsets }), { ...params, loss: 'poisson' });
    expect(predictionsFor(predictor, [0, 1])).toEqual(nearAll([61 / 13, 140 / 30], 4));
  });

  it('takes L1 off the gradient, and adds L2 to the hessian', async () => {
    const step = { numTrees: 1, stepSize: 0.5, l1: 4, l2: 2, rescale: false };
    const predictor = await learners.boosting(rowsOf([[0, 0, 1, 1]], [0, 0, 10, 10]), step);
    expect(predictionsFor(predictor, [0, 1])).toEqual([5 - (0.5 * (10 - 4)) / 4, 5 + (0.5 * (10 - 4)) / 4]);
  });
});

describe.each([0, 2, 3])('with %i classes', (classCount) => {
  it.each(['tree', 'boosting'])('a weight counts in %s as so many copies of its row', async (learner) => {
    const random = seededRandom(3);
    const columns = repeat(3, () => repeat(300, () => Math.floor(random() * 6)));
    const values = columns[0]
      .map((x, row) => x + columns[1][row] * random() * 2)
      .map((y) => (classCount ? Math.floor(y / 3) % classCount : y));
    // They average 1, as a class's half row of smoothing is not scaled.
    const weights = repeat(300, (row) => row % 3);
    const copied = (cells) => cells.flatMap((cell, row) => repeat(weights[row], () => cell));
    const rows = withLabels(rowsOf(columns, values, { classCount }), {
      weights: numbers(weights).map((w) => w / 1000),
    });
    const params = { numTrees: 4, maxDepth: 3 };
    const expected = await learners[learner](
      rowsOf(columns.map(copied), copied(values), { classCount }),
      params,
    );
    const scoresOf = (predictor) =>
      rawScores(predictor, rows.matrix).filter(
        (_, at) => weights[Math.floor(at / predictor.base.length)] > 0,
      );
    expect([...scoresOf(await learners[learner](rows, params))]).toEqual(nearAll(scoresOf(expected), 4));
  });
});

it.each([
  [0, {}],
  [2, {}],
  [0, { loss: 'tweedie' }],
  [0, { loss: 'huber' }],
  [0, { loss: 'quantile', alpha: 0.2 }],
])(
  'boosting with weights and offsets resumes exactly, and reports its loss: %i classes, %o',
  async (classCount, loss) => {
    const plain = mixedRows({ classCount, rowCount: 5000 });
    const [weights, offsets] = [1, 2].map((seed) => numbers(repeat(5000, seededRandom(seed))));
    const rows = withLabels(plain, { values: plain.labels.values.map(Math.abs), weights, offsets });
    const params = { numTrees: 5, subsamplingRate: 0.7, ...loss };
    const whole = await boostRows(rows, params);
    expect(await boostRows(rows, params, { resume: await boostRows(rows, params, { rounds: 2 }) })).toEqual(
      whole,
    );
    const { predictor, history } = boostedPredictor(whole);
    const raw = rawScores(predictor, { ...rows.matrix, offsets });
    expect(history[4]).toBeCloseTo(meanLoss({ ...rows.labels, loss: predictor.loss }, raw), 5);
    expect(history[4]).toBeLessThan(history[0]);
  },
);

describe.each(Object.keys(learners))('%s', (learner) => {
  it.each([0, 2])('never moves against a monotone constraint (%i classes)', async (classCount) => {
    const rows = mixedRows({ classCount, rowCount: 3000 });
    const names = ['a', 'b', 'c', 'd', 'e'];
    const features = {
      steps: names.map((column) => ({ op: 'column', column })),
      outputs: names.map((name, step) => ({ name, step })),
    };
    const held = (monotone) =>
      learners[learner](
        rows,
        { maxDepth: 7, numTrees: 8, monotone: JSON.stringify(monotone) },
        { ...alone, features },
      );
    /** The least and greatest change in any row's score from one step up in a feature. */
    function changes(predictor, feature) {
      const scoresAt = (value) =>
        rawScores(predictor, {
          ...rows.matrix,
          columns: rows.matrix.columns.with(feature, numbers(repeat(3000, () => value))),
        });
      const scores = repeat(21, (i) => scoresAt(i / 5));
      const steps = scores
        .slice(1)
        .flatMap((after, i) => [...after.map((score, row) => score - scores[i][row])]);
      return [Math.min(...steps), Math.max(...steps)].map(Math.sign);
    }
    const [free, constrained] = [await held({}), await held({ a: 1, e: -1 })];
    expect([changes(free, 0), changes(constrained, 0), changes(constrained, 4)]).toEqual([
      [-1, 1],
      [0, 1],
      [-1, 0],
    ]);
    await expect(held({ b: 1 })).rejects.toThrow('"b", whose categories have no order');
    await expect(held({ z: 1 })).rejects.toThrow('"z", which is not a feature');
  });

  it('fits small labels as well beside a few at 1e9 as without them', async () => {
    const x = repeat(4000, (row) => (row < 5 ? -1 : row % 40));
    const rows = rowsOf(
      [x],
      x.map((value) => (value < 0 ? 1e9 : value / 100)),
    );
    const predictor = await learners[learner](rows, {
      maxDepth: 8,
      ...(learner === 'boosting' && { numTrees: 60, stepSize: 0.5 }),
    });
    const { prediction } = predictMatrix(predictor, rows.matrix);
    expect([...prediction.subarray(40, 80)]).toEqual(
      nearAll(
        repeat(40, (i) => i / 100),
        4,
      ),
    );
  });
});

it.each(['forest', 'boosting'])(
  '%s with extraTrees draws its thresholds, and still learns',
  async (learner) => {
    const x = repeat(1000, (row) => row % 100);
    const rows = rowsOf([x], x);
    const rootThresholds = async (extraTrees) => {
      const predictor = await learners[learner](rows, {
        numTrees: 30,
        extraTrees,
        ...(learner === 'boosting' && { stepSize: 0.01 }),
      });
      expect(metricsOn(rows, predictor).r2).toBeGreaterThan(0.98);
      const thresholds = predictor.trees.map(({ threshold }) => threshold[0]);
      return Math.max(...thresholds) - Math.min(...thresholds);
    };
    expect(await rootThresholds(false)).toBeLessThan(20);
    expect(await rootThresholds(true)).toBeGreaterThan(70);
  },
);
