// Adds trees to the scores by Newton's method, as XGBoost and LightGBM do.
import type { BoostingParams } from '../../job/tree-params.js';
import type { Tree } from '../../model/predictor.js';
import { type BinnedMatrix, varyingFeatures } from './binned.js';
import type { Engine } from './engine/engine.js';
import type { RowRange } from './engine/program.js';
import { featureDrawer } from './grow/feature-subsets.js';
import { type GrowthRules, growTree } from './grow/grower.js';
import { GRADIENTS, HESSIAN, markLeftBins, ROWS, type Sums } from './grow/split.js';
import { routingOf, storedTree } from './grow/stored-tree.js';
import { type Objective, readLosses } from './objective.js';

const L2 = 1;
const MIN_HESSIAN = 1e-3;
/** In log-odds. Newton's step overshoots wildly where the model is sure and wrong. */
const MAX_STEP = 10;

export class Booster {
  readonly #drawFeatures: GrowthRules['drawFeatures'];
  /** The training rows' mean loss when last measured. */
  #loss = 0;

  constructor(
    private readonly engine: Engine,
    private readonly objective: Objective,
    private readonly binned: BinnedMatrix,
    private readonly params: BoostingParams,
  ) {
    const strategy = params.featureSubsetStrategy;
    this.#drawFeatures = featureDrawer(varyingFeatures(binned), strategy === 'auto' ? 'all' : strategy);
  }

  /** Must come before each round, whose trees all fit the gradients of this moment. */
  measure(scale: number): ReturnType<typeof readLosses> {
    this.engine.program.measure(scale);
    this.engine.program.run();
    const losses = readLosses(this.objective, this.engine.layout);
    this.#loss = losses.training;
    return losses;
  }

  addTree(output: number, seed: number): Tree {
    const { params, objective, binned } = this;
    const { unit } = objective;
    const { classCount } = objective.targets;
    const weight = params.stepSize;
    const stepOf = (sums: Sums) => {
      const step = sums[GRADIENTS] / (sums[HESSIAN] + L2);
      return Math.fround(weight * Math.max(-MAX_STEP, Math.min(MAX_STEP, step))) + 0;
    };
    const growth: GrowthRules = {
      bins: binned.bins,
      maxDepth: params.maxDepth,
      minRows: params.minInstancesPerNode,
      minHessian: MIN_HESSIAN,
      minGain: params.minInfoGain / unit / unit,
      l2: L2,
      drawFeatures: this.#drawFeatures,
      isPure: () => false,
      // Under log loss a gradient's variance is its hessian.
      noiseOf: () => (classCount ? 1 : this.#loss / unit / unit),
      onLeaf: (leaf) => this.#add(leaf, output, stepOf(leaf.sums)),
    };
    const tree = storedTree(growTree(this.engine, growth, seed, output), binned.bins, {
      valuesOf: ({ split, sums }) => [split ? 0 : stepOf(sums) * unit],
      coverOf: (sums) => Math.max(1, sums[ROWS]),
      gain: unit * unit * weight * (2 - weight),
    });
    return classCount > 2 ? { output, ...tree } : tree;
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
      markLeftBins(routing, program.partition(range, middle, routing.feature));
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
