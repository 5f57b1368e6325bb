import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { linearParamsSchema } from '../../src/job/linear-params.js';
import { fitLinearModels } from '../../src/learn/linear/solver.js';

const params = (given = {}) => linearParamsSchema.parse({ maxIter: 1000, tol: 1e-9, ...given });

/** Generated rows: correlated numbers on unlike scales, a constant, and a category, some cells missing. */
function generate(seed, classCount, { rowCount = 300, categories = 4 } = {}) {
  const random = seededRandom(seed);
  const column = (cell) => Float64Array.from({ length: rowCount }, (_, row) => cell(row));
  const a = column(() => random() * 2);
  const b = column((row) => 30 * (a[row] + random()));
  const kind = column(() => Math.floor(random() * categories));
  const signal = column((row) => a[row] - b[row] / 60 + (kind[row] % 3) / 2 + random() * 2);
  const gaps = (values) => values.map((value) => (random() < 0.1 ? Number.NaN : value));
  const values = classCount === 0 ? signal : signal.map((value) => Math.floor(Math.abs(value)) % classCount);
  const columns = [gaps(a), b, column(() => 7), gaps(kind)];
  return {
    matrix: { rowCount, columns, categories: [undefined, undefined, undefined, categories] },
    labels: { values, classCount },
  };
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
const deviation = (values, less) => {
  const centre = mean(values);
  return Math.sqrt(sum(values.map((value) => (value - centre) ** 2)) / (values.length - less));
};

/** The naive twin: dense one-hot columns, and how far each coefficient is from Spark's optimality condition. */
function worstViolation({ matrix, labels }, predictor, given) {
  const { classCount, values: truth } = labels;
  const outputs = predictor.base.length;
  const dense = matrix.columns.flatMap((cells, feature) => {
    const count = matrix.categories[feature];
    const coded = count
      ? Array.from({ length: count }, (_, k) =>
          cells.map((cell) => (Number.isNaN(cell) ? cell : +(cell === k))),
        )
      : [cells];
    return coded.map((values, k) => {
      const fill = mean(values.filter(Number.isFinite));
      const weights = predictor.terms[feature].weights.slice(k * outputs, (k + 1) * outputs);
      return { x: values.map((value) => (Number.isNaN(value) ? fill : value)), weights };
    });
  });
  const slopes = Array.from(truth, (y, row) => {
    const raw = predictor.base.map(
      (base, k) => base + sum(dense.map(({ x, weights }) => x[row] * weights[k])),
    );
    if (classCount === 0) return [raw[0] - y];
    if (classCount === 2) return [1 / (1 + Math.exp(-raw[0])) - y];
    return raw.map((score, k) => Math.exp(score) / sum(raw.map(Math.exp)) - +(k === y));
  });
  const violations = dense.flatMap(({ x, weights }) =>
    weights.map((w, k) => {
      const sigma = deviation(x, classCount === 0 ? 0 : 1);
      if (sigma === 0) return Math.abs(w);
      const s = given.standardization ? sigma : 1;
      const l1 = given.regParam * given.elasticNetParam * s;
      const l2 =
        (given.regParam * (1 - given.elasticNetParam) * s * s) / (classCount === 0 ? deviation(truth, 0) : 1);
      const slope = mean(x.map((value, row) => value * slopes[row][k])) + l2 * w;
      return (w === 0 ? Math.max(0, Math.abs(slope) - l1) : Math.abs(slope + l1 * Math.sign(w))) / sigma;
    }),
  );
  const intercepts = predictor.base.map((base, k) =>
    Math.abs(given.fitIntercept ? mean(slopes.map((s) => s[k])) : base),
  );
  return Math.max(...violations, ...intercepts);
}

const anyParams = fc
  .record({
    regParam: fc.constantFrom(0, 0.001, 0.03, 0.3),
    elasticNetParam: fc.constantFrom(0, 0.5, 1),
    fitIntercept: fc.boolean(),
    standardization: fc.boolean(),
  })
  .map(params);

function cut({ matrix, labels }, at) {
  const part = (from, to) => ({
    matrix: {
      ...matrix,
      rowCount: to - from,
      columns: matrix.columns.map((column) => column.slice(from, to)),
    },
    labels: { ...labels, values: labels.values.slice(from, to) },
  });
  return [0, ...at].map((from, i) => part(from, at[i] ?? matrix.rowCount));
}

describe.each([
  ['linear', 0],
  ['logistic', 2],
  ['softmax', 3],
])('%s regression', (_, classCount) => {
  it("reaches the minimum of Spark's objective", async () => {
    const property = fc.asyncProperty(fc.nat(), anyParams, async (seed, given) => {
      const rows = generate(seed, classCount);
      const [{ predictor, history }] = await fitLinearModels(() => [rows], [given]);
      expect(worstViolation(rows, predictor, given)).toBeLessThan(2e-6);
      expect(history.at(-1)).toBeLessThanOrEqual(history[0]);
    });
    await fc.assert(property, { numRuns: 30 });
  });

  it('comes close to it with the default iterations and tolerance', async () => {
    const rows = generate(5, classCount);
    const given = linearParamsSchema.parse({ regParam: 0.001, elasticNetParam: 0.5 });
    const [{ predictor }] = await fitLinearModels(() => [rows], [given]);
    expect(worstViolation(rows, predictor, given)).toBeLessThan(1e-5);
  });

  it('gives the same bits however the rows are cut, and whatever else is in the grid', async () => {
    const rows = generate(1, classCount, { rowCount: 5000 });
    const given = params({ regParam: 0.01, elasticNetParam: 0.5 });
    const [whole] = await fitLinearModels(() => [rows], [given]);
    const [, sharded] = await fitLinearModels(
      () => cut(rows, [0, 1, 700, 3001]),
      [params({ regParam: 1 }), given],
    );
    expect(sharded).toEqual(whole);
  });

  it('gives the last category the weight 0 when there is no penalty', async () => {
    const [{ predictor }] = await fitLinearModels(() => [generate(4, classCount)], [params()]);
    expect(predictor.terms[3].weights.at(-1)).toBe(0);
  });

  it('stays finite on a constant label', async () => {
    const rows = generate(2, classCount);
    rows.labels.values.fill(1);
    const [{ predictor }] = await fitLinearModels(() => [rows], [params({ maxIter: 100 })]);
    expect(JSON.parse(JSON.stringify(predictor))).toEqual(predictor);
    if (classCount === 0) expect(predictor.base).toEqual([1]);
  });
});

it('fits more categories than a Gram matrix is used for', async () => {
  const rows = generate(3, 0, { rowCount: 3000, categories: 600 });
  const given = params({ regParam: 0.01, elasticNetParam: 0.5 });
  const [{ predictor }] = await fitLinearModels(() => [rows], [given]);
  expect(worstViolation(rows, predictor, given)).toBeLessThan(2e-6);
});

it('recovers an exact law from timestamps, powers of one column and a duplicate', async () => {
  const x = Float64Array.from({ length: 200 }, (_, row) => 10 + row / 100);
  const time = x.map((_, row) => 1.7e12 + ((row * 37) % 200) * 1000);
  const columns = [x, x.map((v) => v ** 2), x.map((v) => v ** 3), time, time];
  const values = x.map((v, row) => 1 + 2 * v - 3 * v ** 2 + 0.5 * v ** 3 + (time[row] - 1.7e12) / 1e4);
  const rows = {
    matrix: { rowCount: 200, columns, categories: columns.map(() => undefined) },
    labels: { values, classCount: 0 },
  };
  const [{ predictor }] = await fitLinearModels(() => [rows], [linearParamsSchema.parse({})]);
  const [one, two, three, early, late] = predictor.terms.map(({ weights }) => weights[0]);
  expect([one, two, three, (early + late) * 1e4]).toEqual(
    [2, -3, 0.5, 1].map((value) => expect.closeTo(value, 3)),
  );
});
