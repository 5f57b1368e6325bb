// Grows one tree, a batch of nodes at a time. A node's split depends only on its rows and its path from the root,
// never on the batch, the blocks or the depth still to come.
import { mix32 } from '../../../base/hash.js';
import type { Bins } from '../bins.js';
import type { Engine, NodeData, Scales } from '../engine/engine.js';
import { checkNodeCount } from '../size-limit.js';
import { categorySplit } from './category-split.js';
import { type FeatureDraw, selectFeatures } from './feature-subsets.js';
import { numericSplit } from './numeric-split.js';
import {
  addEntries,
  GRADIENTS,
  HESSIAN,
  isConstrained,
  leafValue,
  noSums,
  ROWS,
  type Split,
  type SplitRules,
  type Sums,
  scoreAt,
  scoreOf,
  type ValueRange,
} from './split.js';

/** A gain this small beside the node's own score is rounding error. */
const ROUNDING = 1e-13;
/** A bound this close to the best gain is a tie. */
const TIE = 1 + 1e-9;
const NONE: number[] = [];

/** What differs between the learners. */
export interface GrowthRules extends SplitRules {
  bins: Bins;
  maxDepth: number;
  scales: Scales;
  drawFeatures(seed: number, waiting: number[], into: FeatureDraw): void;
  /** Whether the sums prove that no split can gain anything. */
  isPure(sums: Sums): boolean;
  /** What a split of these rows is expected to gain by chance, given what the splits above it explained. */
  noiseOf(sums: Sums, explained: number): number;
  /** Called while the leaf's rows can still be reached. Without it, the last splits move no rows. */
  onLeaf?(leaf: Node): void;
}

export class Node implements NodeData, FeatureDraw, ValueRange {
  histogram = 0;
  bounds = 0;
  /** A node that must be a leaf has no candidates. */
  candidates = NONE;
  waiting = NONE;
  /** The features that its histogram holds. */
  held = NONE;
  /** The gains of the splits above, each per unit of its hessian. */
  explained = 0;
  lower = Number.NEGATIVE_INFINITY;
  upper = Number.POSITIVE_INFINITY;
  /** For `onLeaf` to set. */
  value = 0;
  split: Split | undefined = undefined;
  children: [Node, Node] | undefined = undefined;

  constructor(
    readonly start: number,
    readonly end: number,
    readonly depth: number,
    readonly slot: number,
    readonly seed: number,
    readonly sums: Sums,
  ) {}
}

export function growTree(engine: Engine, growth: GrowthRules, seed: number, output = 0): Node {
  const { start, end, classCount, levels } = engine.layout;
  const root = new Node(start, end, 0, 0, seed, noSums(GRADIENTS + Math.max(1, classCount)));
  growth.drawFeatures(seed, NONE, root);
  const { candidates } = root;
  root.held = candidates;
  root.histogram = levels[0].histograms;
  root.bounds = levels[0].bounds;
  engine.configure(growth.scales, growth);
  engine.program.begin(seed, output);
  engine.tasks.start();
  engine.sum(root, Number.POSITIVE_INFINITY, candidates);
  engine.finish();
  addEntries(root.sums, engine.entries, 0, engine.unpack(root, candidates[0]));
  if (maySplit(growth, root)) {
    engine.tasks.start();
    bound(engine, growth, root);
    engine.finish();
  } else root.candidates = NONE;
  growLevel(engine, growth, [root], 1);
  return root;
}

function bound(engine: Engine, growth: GrowthRules, node: Node): void {
  engine.bound(node, node.sums, growth.noiseOf(node.sums, node.explained), node.seed, node.candidates);
}

function maySplit(growth: GrowthRules, { sums, depth }: Node): boolean {
  return depth < growth.maxDepth && sums[ROWS] >= 2 * growth.minRows && !growth.isPure(sums);
}

/** Grows everything below nodes of one depth, whose histograms and bounds are ready. Gives the tree's new node count. */
function growLevel(engine: Engine, growth: GrowthRules, nodes: Node[], nodesSoFar: number): number {
  const { batchSize } = engine.layout;
  const parents: Node[] = [];
  for (const node of nodes) {
    if (node.candidates.length > 0) node.split = bestSplit(engine, growth, node);
    if (node.split) parents.push(node);
    else growth.onLeaf?.(node);
  }
  let nodeCount = nodesSoFar + 2 * parents.length;
  checkNodeCount(nodeCount);
  for (let first = 0; first < parents.length; first += batchSize) {
    const children: Node[] = [];
    for (let position = 0; position < batchSize && first + position < parents.length; position++) {
      const pair = divide(engine, growth, parents[first + position], position);
      children.push(pair[0], pair[1]);
    }
    engine.finish();
    nodeCount = growLevel(engine, growth, children, nodeCount);
  }
  return nodeCount;
}

/** Searches the features from the highest bound down, until none is left that could win. Mostly that is one. */
function bestSplit(engine: Engine, growth: GrowthRules, node: Node): Split | undefined {
  const { sums, candidates, seed } = node;
  const { columns, classCount } = engine.layout;
  const hessian = sums[HESSIAN];
  const gradient = sums[GRADIENTS];
  const score = scoreOf(sums, growth.l2);
  const unsplit = isConstrained(growth)
    ? scoreAt(leafValue(gradient, hessian, growth, node), gradient, hessian, growth)
    : score;
  const origin = (gradient * gradient) / (hessian + 2 * growth.l2) - unsplit;
  let toBeat = Math.max(growth.minGain * hessian, ROUNDING * score);
  let best: Split | undefined;
  for (let searched = 0; searched < candidates.length; searched++) {
    const next =
      classCount === 0 ? engine.nextBound(node, candidates.length, TIE * toBeat - origin) : searched;
    if (next < 0) break;
    const feature = candidates[next];
    const entries = { values: engine.entries, count: engine.unpack(node, feature) };
    if (entries.count < 2) continue;
    const missingBin = columns[feature].binCount - 1;
    const search = {
      feature,
      entries,
      missingBin,
      total: sums,
      rules: growth,
      toBeat,
      unsplit,
      range: node,
      seed,
    };
    const split =
      'edges' in growth.bins[feature]
        ? numericSplit(search)
        : categorySplit(search, growth.noiseOf(sums, node.explained));
    best = split ?? best;
    toBeat = split?.gain ?? toBeat;
  }
  return best;
}

/** Makes a split node's children, and orders the work that their own searches need. */
function divide(engine: Engine, growth: GrowthRules, parent: Node, position: number): [Node, Node] {
  const split = parent.split as Split;
  const { levels, blockCount, columns } = engine.layout;
  const middle = levels[parent.depth].boundaries + position * blockCount * 4;
  const rightSums = noSums(parent.sums.length);
  for (let i = 0; i < rightSums.length; i++) rightSums[i] = parent.sums[i] - split.left[i];
  const left = childOf(engine, growth, parent, 2 * position, middle, split.left);
  const right = childOf(engine, growth, parent, 2 * position + 1, middle, rightSums);
  parent.children = [left, right];
  const direction = growth.directions?.[split.feature];
  if (direction && split.leftBins !== columns[split.feature].binCount - 2) {
    const [a, b] = [left, right].map(({ sums }) => leafValue(sums[GRADIENTS], sums[HESSIAN], growth, parent));
    const [low, high] = direction > 0 ? [left, right] : [right, left];
    low.upper = (a + b) / 2;
    high.lower = low.upper;
  }
  const isSearched = left.candidates.length > 0 || right.candidates.length > 0;
  if (growth.onLeaf || isSearched) engine.program.partition(parent, middle, split);
  if (isSearched && left.sums[ROWS] <= right.sums[ROWS])
    prepare(engine, growth, parent, left, right, position);
  else if (isSearched) prepare(engine, growth, parent, right, left, position);
  return parent.children;
}

function childOf(
  { layout }: Engine,
  growth: GrowthRules,
  parent: Node,
  slot: number,
  middle: number,
  sums: Sums,
): Node {
  const side = slot & 1;
  const seed = mix32(parent.seed + 0x9e3779b9 * (side + 1)) | 0;
  const child = new Node(
    side ? middle : parent.start,
    side ? parent.end : middle,
    parent.depth + 1,
    slot,
    seed,
    sums,
  );
  child.explained = parent.explained + (parent.split as Split).gain / parent.sums[HESSIAN];
  child.lower = parent.lower;
  child.upper = parent.upper;
  if (!maySplit(growth, child)) return child;
  growth.drawFeatures(seed, parent.waiting, child);
  child.bounds = layout.levels[child.depth].bounds + slot * layout.boundsBytes;
  return child;
}

/** The larger child takes over the parent's histogram, less the smaller child's rows. A small node has none. */
function prepare(
  engine: Engine,
  growth: GrowthRules,
  parent: Node,
  smaller: Node,
  larger: Node,
  position: number,
): void {
  const { layout, tasks } = engine;
  const isSmall = larger.sums[ROWS] <= layout.smallRows;
  const derived = isSmall ? NONE : selectFeatures(larger.candidates, parent.held, true);
  tasks.start();
  if (smaller.sums[ROWS] > layout.smallRows) {
    const others = selectFeatures(derived, smaller.candidates, false);
    smaller.histogram = layout.levels[smaller.depth].histograms + position * layout.histogramBytes;
    smaller.held = others.length > 0 ? smaller.candidates.concat(others) : smaller.candidates;
    engine.sum(smaller, smaller.sums[ROWS], smaller.held);
  } else tasks.gather(smaller);
  bound(engine, growth, smaller);
  if (isSmall) tasks.gather(larger);
  else {
    larger.histogram = parent.histogram;
    larger.held = larger.candidates;
    tasks.subtract(larger.histogram, smaller.histogram, derived);
    engine.sum(larger, larger.sums[ROWS], selectFeatures(larger.candidates, derived, false));
  }
  bound(engine, growth, larger);
}
