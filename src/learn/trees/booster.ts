// Adds trees to the scores by Newton's method, as XGBoost and LightGBM do.
import type { BoostingParams } from '../../job/tree-params.js';
import type { Tree } from '../../model/predictor.js';
import { weightedQuantile } from '../weighted.js';
import { type BinnedMatrix, varyingFeatures } from './binned.js';
import type { Engine } from './engine/engine.js';
import type { RowRange } from './engine/program.js';
import { featureDrawer } from './grow/feature-subsets.js';
import { type GrowthRules, growTree, type Node } from './grow/grower.js';
import { GRADIENTS, HESSIAN, leafValue, ROWS } from './grow/split.js';
import { routingOf, storedTree } from './grow/stored-tree.js';
import { type Measured, type Objective, readMeasured } from './objective.js';

const MIN_HESSIAN = 1e-3;
/** By link, in raw scores. Newton's step overshoots wildly where the model is sure and wrong. */
const MAX_STEPS: Record<string, number> = {
  identity: Number.POSITIVE_INFINITY,
  log: 2,
  logistic: 10,
  softmax: 10,
};

export class Booster {
  readonly #drawFeatures: GrowthRules['drawFeatures'];
  #measured!: Measured;

  constructor(
    private readonly engine: Engine,
    private readonly objective: Objective,
    private readonly binned: BinnedMatrix,
    private readonly params: BoostingParams,
    private readonly directions: number[] | undefined,
  ) {
    const strategy = params.featureSubsetStrategy;
    this.#drawFeatures = featureDrawer(varyingFeatures(binned), strategy === 'auto' ? 'all' : strategy);
  }

  /** Must come before each round, whose trees all fit the gradients of this moment. */
  measure(scale: number): Measured {
    this.engine.program.measure(scale);
    this.engine.program.run();
    this.#measured = readMeasured(this.objective, this.engine.layout);
    return this.#measured;
  }

  addTree(output: number, seed: number): Tree {
    const { params, objective, binned } = this;
    const { unit, loss } = objective;
    const weight = params.stepSize;
    const maxStep = MAX_STEPS[loss.link];
    const growth: GrowthRules = {
      bins: binned.bins,
      maxDepth: params.maxDepth,
      minRows: params.minInstancesPerNode,
      minHessian: MIN_HESSIAN,
      minGain: params.minInfoGain / unit / unit,
      l1: (params.l1 ?? 0) / unit,
      l2: params.l2 ?? 1,
      directions: this.directions,
      isRandom: params.extraTrees === true,
      scales: this.#measured.scales,
      drawFeatures: this.#drawFeatures,
      isPure: () => false,
      noiseOf: () => this.#measured.noise,
      onLeaf: (leaf) => {
        const step = loss.leafQuantile
          ? this.#residualQuantile(leaf, loss.leafQuantile)
          : leafValue(leaf.sums[GRADIENTS], leaf.sums[HESSIAN], growth, leaf) || 0;
        leaf.value = Math.fround(weight * Math.max(-maxStep, Math.min(maxStep, step))) + 0;
        this.#add(leaf, output, leaf.value);
      },
    };
    const tree = storedTree(growTree(this.engine, growth, seed, output), binned.bins, {
      width: 1,
      valueAt: ({ value }) => value * unit,
      coverOf: (sums) => Math.max(1, sums[ROWS]),
      gain: unit * unit * weight * (2 - weight),
    });
    return objective.targets.classCount > 2 ? { output, ...tree } : tree;
  }

  /** Of the leaf's rows that this tree was grown on. */
  #residualQuantile(leaf: Node, share: number): number {
    const { program, layout } = this.engine;
    const { buffer } = layout.memory;
    const { labels, scores } = this.objective.targets;
    const [words, floats, doubles] = [
      new Uint32Array(buffer),
      new Float32Array(buffer),
      new Float64Array(buffer),
    ];
    const [residuals, weights] = [new Float64Array(leaf.sums[ROWS]), new Float64Array(leaf.sums[ROWS])];
    program.run();
    for (let block = 0, count = 0; block < layout.blockCount; block++) {
      for (let at = words[leaf.start / 4 + block] / 4; at < words[leaf.end / 4 + block] / 4; at++) {
        const row = words[at];
        const weight = floats[layout.statistics / 4 + 2 * row + 1];
        if (weight === 0) continue;
        residuals[count] = doubles[labels / 8 + row] - doubles[scores / 8 + row];
        weights[count++] = weight;
      }
    }
    return weightedQuantile(residuals, weights, share);
  }

  /** Moves the scores exactly as growing this tree did. */
  replay(tree: Tree): void {
    const { program, layout } = this.engine;
    const visit = (node: number, range: RowRange, depth: number): void => {
      const routing = routingOf(tree, node, this.binned.bins);
      if (!routing) {
        this.#add(range, tree.output ?? 0, tree.value[node] / this.objective.unit);
        return;
      }
      const middle = layout.levels[depth].boundaries;
      program.partition(range, middle, routing);
      visit(tree.left[node], { start: range.start, end: middle }, depth + 1);
      visit(tree.right[node], { start: middle, end: range.end }, depth + 1);
    };
    program.begin(0, 0);
    visit(0, layout, 0);
  }

  #add(range: RowRange, output: number, step: number): void {
    const { scores, scoreBytes } = this.objective.targets;
    this.engine.program.addToScores(range, scores + output * scoreBytes, step);
  }
}
