import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/base/hash.js';
import { argsort } from '../../../src/learn/trees/grow/argsort.js';
import { treesPredictorSchema } from '../../../src/model/predictor.js';
import { learners, metricsOn, mixedRows, predictionsFor, repeat, rowsOf, someRows } from './support.js';

const NONE = Number.NaN;
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Squared error, or Gini's impurity, times the number of rows. */
function lossOf(labels, classCount) {
  const spread = (values) => sum(values.map((value) => (value - sum(values) / values.length) ** 2));
  return classCount
    ? sum(repeat(classCount, (k) => spread(labels.map((label) => Number(label === k)))))
    : spread(labels);
}

function goesLeft(tree, node, value) {
  if (Number.isNaN(value)) return tree.missingLeft[node] === 1;
  return tree.categories[node]?.includes(value) ?? value <= tree.threshold[node];
}

/** The rows that reach each node when they are scored. */
function rowsByNode(tree, { columns, rowCount }) {
  const reached = [repeat(rowCount, (row) => row)];
  for (const [node, feature] of tree.feature.entries()) {
    if (feature < 0) continue;
    reached[tree.left[node]] = reached[node].filter((row) => goesLeft(tree, node, columns[feature][row]));
    reached[tree.right[node]] = reached[node].filter((row) => !goesLeft(tree, node, columns[feature][row]));
  }
  return reached;
}

it('finds the split that trying every threshold and every set of categories finds', () => {
  const cell = fc.constantFrom(0, 1, 2, 3, 4, NONE);
  const row = fc.tuple(cell, cell, fc.integer({ min: 0, max: 9 }));
  return fc.assert(
    fc.asyncProperty(
      fc.array(row, { minLength: 2, maxLength: 40, size: 'max' }),
      fc.constantFrom(0, 2),
      async (rows, classCount) => {
        const labelOf = ([, , label]) => (classCount ? label % 2 : label);
        const lossOfSome = (test) => lossOf(rows.filter(test).map(labelOf), classCount);
        const tests = [
          ...repeat(
            10,
            (i) =>
              ([number]) =>
                Number.isNaN(number) ? i >= 5 : number <= i % 5,
          ),
          ...repeat(
            64,
            (set) =>
              ([, category]) =>
                (set >> (Number.isNaN(category) ? 5 : category)) & 1,
          ),
        ];
        const gains = tests.map(
          (test) => lossOfSome(() => true) - lossOfSome(test) - lossOfSome((one) => !test(one)),
        );
        const columns = [0, 1].map((feature) => rows.map((one) => one[feature]));
        const { trees } = await learners.tree(
          rowsOf(columns, rows.map(labelOf), { classCount, categories: [undefined, 5] }),
          { maxDepth: 1 },
        );
        expect(trees[0].gain[0]).toBeCloseTo(Math.max(...gains), 6);
      },
    ),
  );
});

it('passes over no feature of many categories whose split would have won', () =>
  fc.assert(
    fc.asyncProperty(
      fc.nat(),
      fc.integer({ min: 20, max: 3000 }),
      fc.integer({ min: 9, max: 900 }),
      fc.constantFrom(
        ['tree', {}],
        ['tree', { minInstancesPerNode: 8 }],
        ['boosting', { l2: 30 }],
        ['boosting', { l1: 2 }],
      ),
      async (seed, rowCount, count, [learner, params]) => {
        const random = seededRandom(seed);
        const draw = () => Math.floor(random() ** 2 * count);
        const first = repeat(rowCount, draw);
        // Nearly equal columns gain nearly the same, so a bound that is a little too low loses the best.
        const columns = repeat(6, () =>
          first.map((category) => (random() < 3 / rowCount ? draw() : category)),
        );
        const labels = first.map((category) => Math.sin(category ** 2) ** 5 + random());
        const gainOf = async (some) => {
          const rows = rowsOf(some, labels, { categories: some.map(() => count) });
          const { trees } = await learners[learner](rows, { numTrees: 1, maxDepth: 1, ...params });
          return trees[0]?.gain[0] ?? 0;
        };
        // Beside a feature that has been searched, another is searched only if its bound is higher.
        const gains = [];
        for (const column of columns) gains.push(await gainOf([column]));
        expect(await gainOf(columns)).toBe(Math.max(...gains));
      },
    ),
    { numRuns: 60 },
  ));

it('orders keys as a stable sort does, however they crowd', () => {
  const key = fc.oneof(fc.double({ min: -1, max: 1, noNaN: true }), fc.constantFrom(0, 0.5, 1e9, -1e200));
  fc.assert(
    fc.property(fc.array(key, { maxLength: 400, size: 'max' }), (keys) => {
      const order = argsort(Float64Array.from(keys), keys.length).subarray(0, keys.length);
      expect([...order]).toEqual([...keys.keys()].sort((a, b) => keys[a] - keys[b]));
    }),
  );
});

it('stores trees that send each training row where training sent it', () =>
  fc.assert(
    fc.asyncProperty(
      someRows(0, 2, 4),
      fc.constantFrom('tree', 'boosting'),
      fc.integer({ min: 1, max: 9 }),
      async (shape, learner, minInstancesPerNode) => {
        const rows = mixedRows(shape);
        const predictor = await learners[learner](rows, { numTrees: 2, maxDepth: 12, minInstancesPerNode });
        expect(treesPredictorSchema.parse(JSON.parse(JSON.stringify(predictor)))).toEqual(predictor);
        for (const tree of predictor.trees) {
          expect(tree.cover).toEqual(rowsByNode(tree, rows.matrix).map(({ length }) => length));
          expect(Math.min(...tree.cover.slice(1))).toBeGreaterThanOrEqual(minInstancesPerNode);
        }
      },
    ),
    { numRuns: 60 },
  ));

it('gives each leaf of a deep tree the mean or class shares of its rows', async () => {
  for (const classCount of [0, 3]) {
    const rows = mixedRows({ rowCount: 6000, featureCount: 9, classCount });
    const [tree] = (await learners.tree(rows, { maxDepth: 30 })).trees;
    const expected = rowsByNode(tree, rows.matrix).flatMap((reached, node) => {
      const meanOf = (valueFor) =>
        tree.feature[node] < 0
          ? sum(reached.map((row) => valueFor(rows.labels.values[row]))) / reached.length
          : 0;
      return classCount
        ? repeat(classCount, (k) => meanOf((label) => Number(label === k)))
        : [meanOf(Number)];
    });
    expect(tree.feature.length).toBeGreaterThan(2000);
    expect(tree.value).toEqual(expected.map((value) => expect.closeTo(value, 6)));
  }
});

it('takes minInfoGain as the fall in impurity for each row, as Spark does', async () => {
  const nodesAt = async (minInfoGain, classCount) =>
    (await learners.tree(rowsOf([[1, 2, 3, 4]], [0, 0, 1, 1], { classCount }), { minInfoGain })).trees[0]
      .feature.length;
  expect([
    await nodesAt(0.24, 0),
    await nodesAt(0.26, 0),
    await nodesAt(0.49, 2),
    await nodesAt(0.51, 2),
  ]).toEqual([3, 1, 3, 1]);
});

describe('missing values', () => {
  const stump = (column, labels, categories) =>
    learners.tree(rowsOf([column], labels, { categories: [categories] }), { maxDepth: 1 });

  it.each([undefined, 3])('go the way that fits them (categories: %s)', async (categories) => {
    for (const label of [0, 8]) {
      const tree = await stump([0, 0, 1, 1, 1, NONE], [0, 0, 8, 8, 8, label], categories);
      expect(predictionsFor(tree, [0, 1, NONE], categories)).toEqual([0, 8, label]);
    }
  });

  it.each([undefined, 3])(
    'follow the larger child where training saw none (categories: %s)',
    async (categories) => {
      expect(predictionsFor(await stump([0, 0, 1], [2, 2, 8], categories), [NONE], categories)).toEqual([2]);
      expect(predictionsFor(await stump([0, 1, 1], [2, 8, 8], categories), [NONE], categories)).toEqual([8]);
    },
  );

  it('can be all that tells rows apart', async () => {
    expect(predictionsFor(await stump([5, 5, NONE], [1, 1, 3]), [5, 1e300, NONE])).toEqual([1, 1, 3]);
  });
});

describe.each(Object.keys(learners))('%s', (learner) => {
  /** The label is a number plus the effect of one of 3,000 categories, plus noise. */
  function manyCategories(seed, effect) {
    const random = seededRandom(seed);
    const numbers = repeat(20_000, () => random() * 2);
    const categories = repeat(20_000, () => Math.floor(random() * 3000));
    const labels = numbers.map(
      (number, row) => number + effect * Math.sin(categories[row] ** 2) + random() * 2,
    );
    return rowsOf([numbers, categories], labels, { categories: [undefined, 3000] });
  }
  const params = learner === 'forest' ? { featureSubsetStrategy: 'all', numTrees: 5 } : {};
  const r2For = async (effect) =>
    metricsOn(manyCategories(2, effect), await learners[learner](manyCategories(1, effect), params)).r2;

  // The true function explains 0.875 with the effect (the number alone 0.125), and 0.5 without.
  it('learns from thousands of categories', async () => expect(await r2For(2)).toBeGreaterThan(0.65));
  it('is not misled by thousands that mean nothing', async () =>
    expect(await r2For(0)).toBeGreaterThan(0.48));

  it('fits one row, one label, and features that never vary', async () => {
    for (const [column, labels] of [
      [[1], [4]],
      [
        [1, 2, 3],
        [4, 4, 4],
      ],
      [
        [NONE, NONE],
        [4, 4],
      ],
    ]) {
      expect(predictionsFor(await learners[learner](rowsOf([column], labels)), [2])).toEqual([
        expect.closeTo(4, 12),
      ]);
    }
  });

  it.each([
    [1e-12, 0],
    [1e12, 0],
    [1, 1e9],
  ])('fits labels of size %d that lie near %d', async (size, offset) => {
    const column = repeat(400, (row) => row % 4);
    const rows = rowsOf(
      [column],
      column.map((value) => offset + size * value),
    );
    expect(metricsOn(rows, await learners[learner](rows)).r2).toBeGreaterThan(0.999);
  });
});
