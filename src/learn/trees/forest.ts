import { UserError } from '../../base/errors.js';
import { seedOf } from '../../base/hash.js';
import type { Labels } from '../../features/matrix.js';
import type { DecisionTreeParams, ForestParams } from '../../job/tree-params.js';
import { LEAF, type Tree, type TreesPredictor } from '../../model/predictor.js';
import { type BinnedMatrix, runExclusively, varyingFeatures } from './binned.js';
import { createYielder, directionsOf, type FitOptions, writeWeights } from './common.js';
import { type Arena, allocate } from './engine/arena.js';
import { allocateLayout } from './engine/layout.js';
import { withHelpers } from './engine/thread-pool.js';
import { forestScales, MAX_DRAWS, writeTargets } from './forest-targets.js';
import { type ForestTask, type GrownTree, growUnclaimedTrees } from './forest-trees.js';
import { checkStoredBytes, storedBytes } from './size-limit.js';

const BLOCK_ROWS = 32_768;
const DRAWS = 2 ** 30;
/** With fewer rows times trees than this for each thread, the trees are grown before a helper has started. */
const ROWS_WORTH_A_THREAD = 100_000;
/** What the threads' own copies of the rows may take together. */
const LAYOUT_BYTES = 2 ** 29;

/**
 * Trees `from` to `to` (exclusive) of a forest: the same ones in any grouping, and whatever `numTrees` is.
 * They are plain JSON, and only `forestPredictor` makes a model of them.
 */
export function growForest(
  binned: BinnedMatrix,
  labels: Labels,
  params: ForestParams,
  { from = 0, to = params.numTrees, ...options }: FitOptions & { from?: number; to?: number },
): Promise<Tree[]> {
  return growTrees(binned, labels, params, { ...options, from, to }, true);
}

export async function growDecisionTree(
  binned: BinnedMatrix,
  labels: Labels,
  params: DecisionTreeParams,
  options: FitOptions,
): Promise<TreesPredictor> {
  const asForest = { ...params, numTrees: 1, subsamplingRate: 1, featureSubsetStrategy: 'all' as const };
  return forestPredictor(
    await growTrees(binned, labels, asForest, { ...options, from: 0, to: 1 }, false),
    labels.classCount,
  );
}

function growTrees(
  binned: BinnedMatrix,
  labels: Labels,
  params: ForestParams,
  { seed, threads, from, to, features }: FitOptions & { from: number; to: number },
  bootstrap: boolean,
): Promise<Tree[]> {
  return runExclusively(binned, () => {
    const { arena, rowCount, bins } = binned;
    const { classCount } = labels;
    if (labels.offsets && classCount > 0)
      throw new UserError(
        'A tree or forest of classes has no raw score to add "offset" to. Use boosted-trees or logistic.',
      );
    const weights = writeWeights(arena, labels);
    const targets = allocate(arena, rowCount * 4);
    const scale = writeTargets(
      labels,
      weights.values,
      new Float32Array(arena.memory.buffer, targets, rowCount),
    );
    const allRows = {
      kind: 'forest' as const,
      targets,
      weights: weights.address,
      steps: writeSteps(arena, [0, 1]),
    };
    const shared = {
      targets: bootstrap
        ? { ...allRows, steps: writeSteps(arena, poisson(params.subsamplingRate)) }
        : allRows,
      allRows,
      varianceFactor: weights.varianceFactor * (bootstrap ? 1 + params.subsamplingRate : 1),
      directions: directionsOf(params.monotone, bins, labels, features),
      scale,
      classCount,
      bins,
      features: varyingFeatures(binned),
      params,
      seed: seedOf(seed, 'forest'),
      next: new Int32Array(new SharedArrayBuffer(4)).fill(from),
      to,
    };
    const useful = Math.min(
      threads,
      to - from,
      ((to - from) * rowCount) / ROWS_WORTH_A_THREAD,
      LAYOUT_BYTES / (12 * rowCount),
    );
    const shape = {
      classCount: classCount > 2 ? classCount : 0,
      maxDepth: params.maxDepth,
      blockRows: BLOCK_ROWS,
      threads: 1,
    };
    const tasks = Array.from({ length: Math.max(1, useful) }, () => {
      const layout = allocateLayout(binned, shape);
      return { ...shared, layout, scales: forestScales(layout, classCount, scale) };
    });
    return runTasks(tasks, from, to);
  });
}

function runTasks([own, ...others]: ForestTask[], from: number, to: number): Promise<Tree[]> {
  const trees = new Array<Tree>(to - from);
  let lacking = trees.length;
  let bytes = 0;
  let onComplete = () => {};
  const keep = ({ index, tree }: GrownTree) => {
    trees[index - from] = tree;
    bytes += storedBytes(tree);
    if (--lacking === 0) onComplete();
  };
  const main = async (failure: Promise<never>) => {
    const yieldIfBusy = createYielder();
    for (const grown of growUnclaimedTrees(own)) {
      keep(grown);
      checkStoredBytes(bytes);
      await yieldIfBusy();
    }
    if (lacking > 0) await Promise.race([failure, new Promise<void>((resolve) => (onComplete = resolve))]);
    return trees;
  };
  return withHelpers(others, main, keep);
}

/** The chances that a row is drawn 0, 1, 2... times. Rows are drawn independently, as in Spark, so blocks are too. */
function poisson(mean: number): number[] {
  const chances = [Math.exp(-mean)];
  for (let times = 1; times < MAX_DRAWS; times++) chances.push((chances[times - 1] * mean) / times);
  return chances;
}

function writeSteps(arena: Arena, chances: number[]): number {
  const address = allocate(arena, MAX_DRAWS * 4);
  const steps = new Int32Array(arena.memory.buffer, address, MAX_DRAWS);
  for (let times = 0, sum = 0; times < MAX_DRAWS; times++) {
    sum += chances[times] ?? 0;
    steps[times] = Math.round(sum * DRAWS) - 1;
  }
  return address;
}

/**
 * The mean of trees from `growForest`. With `maxDepth`, deeper trees are cut to exactly those that this depth would
 * have grown, so one fit serves every smaller `numTrees` and `maxDepth` of a grid.
 */
export function forestPredictor(
  trees: Tree[],
  classCount: number,
  maxDepth = Number.POSITIVE_INFINITY,
): TreesPredictor {
  const width = classCount > 2 ? classCount : 1;
  return {
    kind: 'trees',
    link: classCount > 2 ? 'normalize' : classCount > 0 ? 'share' : 'identity',
    base: new Array(width).fill(0),
    trees: trees.map((tree) => cutTree(tree, maxDepth, width, trees.length)),
  };
}

function cutTree(tree: Tree, maxDepth: number, width: number, treeCount: number): Tree {
  const depths = [0];
  const isLeaf = (node: number) => tree.feature[node] === LEAF || depths[node] === maxDepth;
  for (let node = 0; node < depths.length; node++) {
    if (!isLeaf(node)) depths.push(depths[node] + 1, depths[node] + 1);
  }
  const cut = <T>(atSplits: T[], atLeaves: T): T[] =>
    depths.map((_, node) => (isLeaf(node) ? atLeaves : atSplits[node]));
  return {
    feature: cut(tree.feature, LEAF),
    left: cut(tree.left, LEAF),
    right: cut(tree.right, LEAF),
    threshold: cut(tree.threshold, 0),
    categories: cut(tree.categories, null),
    missingLeft: cut(tree.missingLeft, 0),
    value: tree.value
      .slice(0, depths.length * width)
      .map((value, i) => (isLeaf(Math.floor(i / width)) ? value / treeCount : 0)),
    cover: tree.cover.slice(0, depths.length),
    gain: cut(tree.gain, 0),
  };
}
