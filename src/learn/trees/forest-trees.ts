// One thread's share of a forest. Each thread grows whole trees in a layout of its own, so none waits for another.
import { mix32 } from '../../base/hash.js';
import type { ForestParams } from '../../job/tree-params.js';
import type { Tree } from '../../model/predictor.js';
import type { Bins } from './bins.js';
import { Engine, type Scales } from './engine/engine.js';
import type { TreeLayout } from './engine/layout.js';
import type { ForestTargets } from './engine/targets.js';
import type { LabelScale } from './forest-targets.js';
import { featureDrawer } from './grow/feature-subsets.js';
import { type GrowthRules, growTree } from './grow/grower.js';
import { GRADIENTS, HESSIAN, ROWS, type Sums } from './grow/split.js';
import { storedTree, type Units } from './grow/stored-tree.js';

export interface ForestTask {
  layout: TreeLayout;
  targets: ForestTargets;
  /** The targets with every row drawn once. */
  allRows: ForestTargets;
  /** How much the drawn weights add to the variance of a mean. */
  varianceFactor: number;
  scale: LabelScale;
  classCount: number;
  bins: Bins;
  features: number[];
  directions: number[] | undefined;
  scales: Scales;
  params: ForestParams;
  seed: number;
  /** Shared: the number of the next tree that no thread has claimed. */
  next: Int32Array;
  to: number;
}

export interface GrownTree {
  index: number;
  tree: Tree;
}

/** The trees have values at their splits too, so that they can be cut. */
export function* growUnclaimedTrees(task: ForestTask): Generator<GrownTree> {
  const { layout, scale, next } = task;
  const engine = new Engine(layout, task.targets);
  const units: Units = {
    width: Math.max(1, layout.classCount),
    valueAt: ({ sums, lower, upper }, output) =>
      scale.center + Math.max(lower, Math.min(upper, sums[GRADIENTS + output] / sums[HESSIAN])) * scale.unit,
    coverOf: (sums) => sums[HESSIAN],
    // With two classes the squared error is half of Gini's impurity.
    gain: task.classCount === 2 ? 2 : scale.unit * scale.unit,
  };
  const growth = growthOf(task, units);
  for (let index = Atomics.add(next, 0, 1); index < task.to; index = Atomics.add(next, 0, 1)) {
    const seed = mix32(task.seed + mix32(index));
    let root = growTree(engine, growth, seed);
    if (root.sums[ROWS] === 0) root = growTree(new Engine(layout, task.allRows), growth, seed);
    yield { index, tree: storedTree(root, task.bins, units) };
  }
}

function growthOf(
  { params, bins, features, classCount, scale, varianceFactor, directions, scales }: ForestTask,
  units: Units,
): GrowthRules {
  const strategy = params.featureSubsetStrategy;
  const impurityOf = (sums: Sums): number => {
    const shares = sums.slice(GRADIENTS).map((sum) => sum / sums[HESSIAN]);
    return shares.reduce((impurity, share) => impurity + share * (1 - share), 0);
  };
  return {
    bins,
    maxDepth: params.maxDepth,
    minRows: params.minInstancesPerNode,
    minHessian: 0,
    minGain: params.minInfoGain && params.minInfoGain / units.gain,
    l1: 0,
    l2: 0,
    directions,
    scales,
    isRandom: params.extraTrees === true,
    drawFeatures: featureDrawer(
      features,
      strategy === 'auto' ? (classCount ? 'sqrt' : 'onethird') : strategy,
    ),
    isPure: (sums) =>
      classCount > 2
        ? sums.includes(sums[HESSIAN], GRADIENTS)
        : sums[GRADIENTS] <= sums[HESSIAN] * scale.lowest || sums[GRADIENTS] >= sums[HESSIAN] * scale.highest,
    noiseOf: (sums, explained) =>
      varianceFactor * (classCount ? impurityOf(sums) : Math.max(0, scale.variance - explained)),
  };
}
