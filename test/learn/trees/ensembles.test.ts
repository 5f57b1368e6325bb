import { execFile } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/base/hash.js';
import { distPath } from '../../../src/base/paths.js';
import { boostingParamsSchema, forestParamsSchema } from '../../../src/job/tree-params.js';
import {
  boostedPredictor,
  boostingStateSchema,
  forestPredictor,
  growForest,
} from '../../../src/learn/trees/index.js';
import { alone, boostRows, learners, metricsOn, mixedRows, repeat, rowsOf } from './support.js';

describe.each([0, 2, 3])('with %i classes', (classCount) => {
  const rows = mixedRows({ classCount, rowCount: 2000 });
  const grow = (params, options = {}) =>
    growForest(rows.binned, rows.labels, forestParamsSchema.parse(params), { ...alone, ...options });

  it('one seed gives one model on any number of threads, and another seed another', async () => {
    const many = mixedRows({ classCount, rowCount: 100_000 });
    for (const learn of [learners.forest, learners.boosting]) {
      const params = { numTrees: 12, subsamplingRate: 0.8, featureSubsetStrategy: 3 };
      const [one, three, reseeded] = await Promise.all(
        [alone, { ...alone, threads: 3 }, { seed: 8, threads: 2 }].map((options) =>
          learn(many, params, options),
        ),
      );
      expect(three).toEqual(one);
      expect(reseeded).not.toEqual(one);
    }
  });

  it('a forest is the same from groups of trees', async () => {
    const groups = [
      ...(await grow({ numTrees: 7 }, { to: 3 })),
      ...(await grow({ numTrees: 7 }, { from: 3 })),
    ];
    expect(JSON.parse(JSON.stringify(groups))).toEqual(await grow({ numTrees: 7 }));
  });

  it('a forest cut short is the smaller forest', async () => {
    const large = await grow({ numTrees: 6, maxDepth: 10 });
    for (const [numTrees, maxDepth] of [
      [1, 0],
      [4, 5],
      [6, 9],
    ]) {
      expect(forestPredictor(large.slice(0, numTrees), classCount, maxDepth)).toEqual(
        await learners.forest(rows, { numTrees, maxDepth }),
      );
    }
  });

  it.each([{}, { subsamplingRate: 0.5, earlyStoppingRounds: 2, stepSize: 0.9 }])(
    'boosting is the same from stored checkpoints, and cut short: %o',
    async (more) => {
      const params = { numTrees: 11, ...more };
      let resume;
      while (!resume?.done)
        resume = boostingStateSchema.parse(
          JSON.parse(JSON.stringify(await boostRows(rows, params, { resume, rounds: 2 }))),
        );
      expect(resume).toEqual(await boostRows(rows, params));
      expect(boostedPredictor(resume, 3)).toEqual(
        boostedPredictor(await boostRows(rows, { ...params, numTrees: 3 })),
      );
    },
  );

  it("boosting's history is the loss of each shorter model", async () => {
    const state = await boostRows(rows, { numTrees: 8, subsamplingRate: 0.7 });
    const losses = repeat(8, (round) => {
      const { rmse, logLoss } = metricsOn(rows, boostedPredictor(state, round + 1).predictor);
      return expect.closeTo(classCount ? logLoss : rmse ** 2, 4);
    });
    expect(state.history).toEqual(losses);
    expect(state.history[7]).toBeLessThan(state.history[0]);
  });
});

it('one round of a regression is a whole tree, as in Spark, whatever the step', async () => {
  const rows = mixedRows({ rowCount: 5000, featureCount: 3 });
  const { r2 } = metricsOn(rows, await learners.tree(rows, { maxDepth: 3 }));
  for (const stepSize of [0.01, 1]) {
    expect(
      metricsOn(rows, await learners.boosting(rows, { numTrees: 1, maxDepth: 3, stepSize })).r2,
    ).toBeCloseTo(r2, 3);
  }
});

it('early stopping keeps the best round, which predicts new rows better', async () => {
  const [train, test] = [1, 2].map((seed) => {
    const random = seededRandom(seed);
    const columns = repeat(4, () => repeat(2000, random));
    return rowsOf(
      columns,
      columns[0].map((value) => value + random()),
    );
  });
  const state = await boostRows(train, { numTrees: 200, earlyStoppingRounds: 5 });
  const { predictor } = boostedPredictor(state);
  expect(state.heldOutHistory).toHaveLength(predictor.trees.length + 5);
  expect(state.heldOutHistory[predictor.trees.length - 1]).toBe(Math.min(...state.heldOutHistory));
  expect(predictor.trees[0].cover[0] / 2000).toBeCloseTo(0.9, 1);
  expect(metricsOn(test, predictor).r2).toBeGreaterThan(
    metricsOn(test, await learners.boosting(train, { numTrees: 200 })).r2 + 0.02,
  );
});

it('draws the share of rows and the number of features asked for', async () => {
  const random = seededRandom(1);
  const columns = repeat(8, () => repeat(4000, random));
  const rows = rowsOf(columns, columns[0]);
  for (const learn of [learners.forest, learners.boosting]) {
    const { trees } = await learn(rows, {
      numTrees: 200,
      maxDepth: 1,
      subsamplingRate: 0.3,
      featureSubsetStrategy: 0.25,
      ...(learn === learners.boosting && { stepSize: 0.001 }),
    });
    expect(trees.reduce((sum, { cover }) => sum + cover[0], 0) / 200 / 4000).toBeCloseTo(0.3, 2);
    expect(trees.filter(({ feature }) => feature[0] === 0).length / 200).toBeCloseTo(0.25, 0.7);
  }
});

it('lets the process end although helper threads were used', async () => {
  const script = `
    const trees = await import(${JSON.stringify(pathToFileURL(distPath('src/learn/trees/index.js')))});
    const values = Float64Array.from({ length: 100000 }, (_, row) => row % 100);
    const matrix = { rowCount: values.length, columns: [values], categories: [undefined] };
    const binned = trees.allocateBinned(trees.fitBins(matrix, 255), values.length);
    trees.binInto(binned, matrix, 0);
    const fit = [binned, { values, classCount: 0 }, ${JSON.stringify(boostingParamsSchema.parse({}))}, { seed: 1, threads: 2 }];
    console.log((await trees.growForest(...fit)).length, (await trees.boost(...fit)).history.length);`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    env: { ...process.env, FORCE_COLOR: '0' },
  });
  expect(stdout.trim()).toBe('20 20');
});

it('offers every feature on each path before any comes again', async () => {
  const random = seededRandom(1);
  const columns = repeat(9, () => repeat(2000, () => Math.round(random())));
  const rows = rowsOf(
    columns,
    columns[4].map((value) => 100 * value + random()),
  );
  const { trees } = await learners.forest(rows, { numTrees: 30, maxDepth: 3 });
  expect(trees.filter(({ feature }) => !feature.includes(4))).toEqual([]);
});
