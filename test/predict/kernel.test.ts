import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { createEngine } from '../../src/predict/engine.js';
import { countByEdges } from '../../src/predict/trees/grid.js';
import { scoreTreesPlainly } from '../../src/predict/trees/plain.js';
import { compileForest, runCompiled } from '../../src/predict/trees/program.js';
import { forestOf, neighbour, numericFeature, pick, randomMatrix, randomTree, rowOf } from './forests.js';

const many = (length, make) => Array.from({ length }, (_, i) => make(i));
const forSeeds = (numRuns, check) =>
  fc.assert(
    fc.property(fc.noShrink(fc.nat()), (seed) => check(seededRandom(seed))),
    { numRuns },
  );

function expectSameBits(found, wanted) {
  expect(found.length).toBe(wanted.length);
  expect(found.findIndex((value, i) => !Object.is(value, wanted[i]))).toBe(-1);
}

function expectTwinsAgree(forest, matrix) {
  expectSameBits(runCompiled(compileForest(forest), matrix), scoreTreesPlainly(forest, matrix));
}

const mixedFeatures = (random) => [
  ...many(3, () => numericFeature(random, pick(random, [1, 3, 40, 300]))),
  ...many(pick(random, [0, 2]), () => ({ categories: pick(random, [1, 2, 7, 40]) })),
];

describe('the plain twin', () => {
  it('sends a value at the threshold left, NaN as told, and an unlisted category right', () => {
    const tree = {
      feature: [0, -1, 1, -1, -1],
      left: [1, -1, 3, -1, -1],
      right: [2, -1, 4, -1, -1],
      threshold: [1.5, 0, 0, 0, 0],
      categories: [null, null, [0, 2], null, null],
      missingLeft: [0, 0, 1, 0, 0],
      value: [0, 10, 0, 20, 30],
    };
    const first = Float64Array.of(1.5, neighbour(1.5, 1), Number.NaN, 2, 2);
    const second = Float64Array.of(1, 2, 1, Number.NaN, 9);
    const raw = scoreTreesPlainly(forestOf([tree]), { rowCount: 5, columns: [first, second] });
    expect([...raw]).toEqual([10.25, 20.25, 30.25, 20.25, 30.25]);
  });
});

describe('the tree kernel equals its plain twin', () => {
  it('on forests of any shape, at, under and over each threshold', () => {
    forSeeds(150, (random) => {
      const features = mixedFeatures(random);
      const shape = () => ({ depth: Math.floor(random() * 10), fullness: pick(random, [0.7, 0.9, 1]) });
      const trees = many(Math.floor(random() * 11), () => randomTree(random, features, shape()));
      expectTwinsAgree(forestOf(trees), randomMatrix(random, features, Math.floor(random() * 300)));
    });
  });

  it('on deep and lopsided trees, whatever their covers say', () => {
    forSeeds(30, (random) => {
      const features = mixedFeatures(random);
      const chain = randomTree(random, features, { depth: 60, isChain: true });
      const ragged = randomTree(random, features, { depth: 20, fullness: 0.68 });
      const covers = [0, 1].map((cover) => ({ ...ragged, cover: ragged.cover.map(() => cover) }));
      expectTwinsAgree(forestOf([chain, ragged, ...covers]), randomMatrix(random, features, 500));
    });
  });

  it.each([253, 254, 255, 256, 509, 1100])('with %i thresholds on a feature, each one tried', (count) => {
    const random = seededRandom(count);
    const thresholds = many(count, (i) => (i + random() / 2) ** 3 - 1000);
    const stumps = thresholds.map((t) => randomTree(random, [{ thresholds: [t] }], { depth: 1 }));
    const values = [Number.NaN, ...thresholds.flatMap((t) => [neighbour(t, -1), t, neighbour(t, 1)])];
    expectTwinsAgree(forestOf(stumps), { rowCount: values.length, columns: [Float64Array.from(values)] });
  });

  it.each([255, 256, 5000])('with %i categories', (categories) => {
    const random = seededRandom(categories);
    const features = [{ categories }, numericFeature(random, 10)];
    const trees = [4, 6, 8].map((depth) => randomTree(random, features, { depth }));
    expectTwinsAgree(forestOf(trees), randomMatrix(random, features, 3000));
  });

  it('with several outputs, from trees that add to one or to all', () => {
    forSeeds(40, (random) => {
      const features = mixedFeatures(random);
      const outputs = pick(random, [2, 3, 7]);
      const shareOfWide = pick(random, [0, 0.5, 1]);
      const trees = many(30, (i) => {
        const target = random() < shareOfWide ? { width: outputs } : { output: i % outputs };
        return randomTree(random, features, { depth: pick(random, [2, 4, 5, 6, 7]), ...target });
      });
      expectTwinsAgree(forestOf(trees, outputs), randomMatrix(random, features, 100));
    });
  });

  it('over many blocks, with forests taking turns', () => {
    const random = seededRandom(1);
    const features = [...many(150, () => numericFeature(random, 30)), { categories: 9 }];
    const matrix = randomMatrix(random, features, 4200);
    const forests = [3, 6, 9].map((depth) =>
      forestOf(many(9, () => randomTree(random, features, { depth }))),
    );
    const programs = forests.map(compileForest);
    for (const i of [0, 1, 2, 0, 2, 1, 1]) {
      expectSameBits(runCompiled(programs[i], matrix), scoreTreesPlainly(forests[i], matrix));
      countByEdges([1, 2], matrix.columns[0]);
    }
  });
});

describe('the engine', () => {
  it('scores a row to the same bits alone and in a batch', () => {
    const random = seededRandom(2);
    const features = mixedFeatures(random);
    const engine = createEngine(
      forestOf(many(50, (i) => randomTree(random, features, { depth: 3 + (i % 6) }))),
    );
    const matrix = randomMatrix(random, features, 200);
    const alone = many(matrix.rowCount, (row) => engine.raw(rowOf(matrix, row))[0]);
    expectSameBits(engine.raw(matrix), alone);
  });

  it('scores a forest whose categorical splits are too many for the kernel', () => {
    const random = seededRandom(3);
    const stump = randomTree(random, [{ categories: 1 }], { depth: 1 });
    const forest = forestOf(many(15_000, (i) => ({ ...stump, categories: [[i, 64_000], null, null] })));
    const matrix = randomMatrix(random, [{ categories: 15_000 }], 20);
    expect(compileForest(forest)).toBeUndefined();
    expectSameBits(createEngine(forest).raw(matrix), scoreTreesPlainly(forest, matrix));
  });
});

it('counts values between edges as a plain loop does', () => {
  forSeeds(60, (random) => {
    const feature = numericFeature(random, pick(random, [1, 30, 254]));
    const edges = [...new Set(feature.thresholds)].sort((a, b) => a - b).slice(pick(random, [0, 1]));
    const [values] = randomMatrix(random, [feature], pick(random, [0, 5, 2500])).columns;
    const counts = Array(edges.length + 2).fill(0);
    for (const value of values) {
      counts[Number.isNaN(value) ? edges.length + 1 : edges.filter((edge) => edge < value).length]++;
    }
    expect(countByEdges(edges, values)).toEqual(counts);
  });
});
