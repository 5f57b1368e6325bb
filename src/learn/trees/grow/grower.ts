// Grows one tree, a batch of nodes at a time. A node's split depends only on its rows and its path from the root,
// never on the batch, the blocks or the depth still to come.
import { mix32 } from '../../../base/hash.js';
import type { Bins } from '../bins.js';
import type { Engine, Slot } from '../engine/engine.js';
import type { RowRange } from '../engine/program.js';
import { checkNodeCount } from '../size-limit.js';
import { categorySplit } from './category-split.js';
import type { FeatureDraw } from './feature-subsets.js';
import { numericSplit } from './numeric-split.js';
import {
  addEntries,
  GRADIENTS,
  HESSIAN,
  markLeftBins,
  noSums,
  ROWS,
  type Split,
  type SplitRules,
  type Sums,
  scoreOf,
} from './split.js';

/** A gain this small beside the node's own score is rounding error. */
const ROUNDING = 1e-13;
const NO_FEATURES: FeatureDraw = { candidates: [], waiting: [] };

/** What differs between the learners. */
export interface GrowthRules extends SplitRules {
  bins: Bins;
  maxDepth: number;
  drawFeatures(seed: number, waiting: number[]): FeatureDraw;
  /** Whether the sums prove that no split can gain anything. */
  isPure(sums: Sums): boolean;
  /** What a split of these rows is expected to gain by chance, given what the splits above it explained. */
  noiseOf(sums: Sums, explained: number): number;
  /** Called while the leaf's rows can still be reached. Without it, the last splits move no rows. */
  onLeaf?(leaf: Node): void;
}

export interface Node extends RowRange, Slot, FeatureDraw {
  seed: number;
  sums: Sums;
  /** The gains of the splits above, each per unit of its hessian. */
  explained: number;
  /** The features that its histogram holds. A node that must be a leaf has no candidates. */
  held: number[];
  split?: Split;
  children?: [Node, Node];
}

export function growTree(engine: Engine, growth: GrowthRules, seed: number, output = 0): Node {
  const { start, end, classCount } = engine.layout;
  const sums = noSums(GRADIENTS + Math.max(1, classCount));
  const root = createNode({ start, end, depth: 0, slot: 0 }, seed, sums, 0, growth.drawFeatures(seed, []));
  const { candidates } = root;
  engine.program.begin(seed, output);
  engine.accumulate(root, root, candidates);
  engine.finish();
  addEntries(sums, engine.entries, 0, engine.unpack(root, candidates[0]));
  if (!maySplit(growth, sums, 0)) root.candidates = [];
  growLevel(engine, growth, [root], 1);
  return root;
}

function createNode(
  at: RowRange & Slot,
  seed: number,
  sums: Sums,
  explained: number,
  draw: FeatureDraw,
): Node {
  return { ...at, seed, sums, explained, ...draw, held: draw.candidates };
}

function maySplit(growth: GrowthRules, sums: Sums, depth: number): boolean {
  return depth < growth.maxDepth && sums[ROWS] >= 2 * growth.minRows && !growth.isPure(sums);
}

/** Grows everything below nodes of one depth, whose histograms are ready. Gives the tree's new node count. */
function growLevel(engine: Engine, growth: GrowthRules, nodes: Node[], nodesSoFar: number): number {
  const { batchSize } = engine.layout;
  const parents: Node[] = [];
  for (const node of nodes) {
    node.split = bestSplit(engine, growth, node);
    if (node.split) parents.push(node);
    else growth.onLeaf?.(node);
  }
  let nodeCount = nodesSoFar + 2 * parents.length;
  checkNodeCount(nodeCount);
  for (let first = 0; first < parents.length; first += batchSize) {
    const batch = parents.slice(first, first + batchSize);
    const subtractions = batch.map((parent, position) => divide(engine, growth, parent, position));
    engine.finish();
    for (const subtract of subtractions) subtract();
    const children = batch.flatMap((parent) => parent.children ?? []);
    nodeCount = growLevel(engine, growth, children, nodeCount);
  }
  return nodeCount;
}

function bestSplit(engine: Engine, growth: GrowthRules, node: Node): Split | undefined {
  const { sums } = node;
  let best: Split | undefined;
  const minGain = Math.max(growth.minGain * sums[HESSIAN], ROUNDING * scoreOf(sums, growth.l2));
  for (const feature of node.candidates) {
    const entries = { values: engine.entries, count: engine.unpack(node, feature) };
    if (entries.count < 2) continue;
    const missingBin = engine.layout.columns[feature].binCount - 1;
    const search = {
      feature,
      entries,
      missingBin,
      total: sums,
      rules: growth,
      toBeat: best?.gain ?? minGain,
    };
    const split =
      'edges' in growth.bins[feature]
        ? numericSplit(search)
        : categorySplit(search, growth.noiseOf(sums, node.explained));
    best = split ?? best;
  }
  return best;
}

/** Makes a split node's children and starts their histograms. Gives what completes them once the rows are summed. */
function divide(engine: Engine, growth: GrowthRules, parent: Node, position: number): () => void {
  const split = parent.split as Split;
  const { levels, blockCount } = engine.layout;
  const middle = levels[parent.depth].boundaries + position * blockCount * 4;
  const childOf = (side: number, start: number, end: number, sums: Sums): Node => {
    const depth = parent.depth + 1;
    const seed = mix32(parent.seed + 0x9e3779b9 * (side + 1));
    const draw = maySplit(growth, sums, depth) ? growth.drawFeatures(seed, parent.waiting) : NO_FEATURES;
    const explained = parent.explained + split.gain / parent.sums[HESSIAN];
    return createNode({ start, end, depth, slot: 2 * position + side }, seed, sums, explained, draw);
  };
  const left = childOf(0, parent.start, middle, split.left);
  const rightSums = parent.sums.map((sum, i) => sum - split.left[i]);
  const right = childOf(1, middle, parent.end, rightSums);
  parent.children = [left, right];
  if (growth.onLeaf || left.candidates.length > 0 || right.candidates.length > 0) {
    markLeftBins(split, engine.program.partition(parent, middle, split.feature));
  }

  // The larger child's histogram is the parent's less the smaller child's, for the features that the parent holds.
  const [smaller, larger] = left.sums[ROWS] <= right.sums[ROWS] ? [left, right] : [right, left];
  const isShared = larger.candidates === parent.held;
  const derived = isShared
    ? parent.held
    : larger.candidates.filter((feature) => parent.held.includes(feature));
  const summed = isShared ? [] : larger.candidates.filter((feature) => !derived.includes(feature));
  smaller.held = isShared ? derived : [...new Set([...smaller.candidates, ...derived])];
  if (smaller.held.length > 0) engine.accumulate(smaller, smaller, smaller.held);
  if (summed.length > 0) engine.accumulate(larger, larger, summed);
  return () => engine.subtract(larger, parent, smaller, derived);
}
