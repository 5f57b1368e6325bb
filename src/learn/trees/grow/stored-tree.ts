import type { LEAF as MODEL_LEAF, Tree } from '../../../model/predictor.js';
import type { Bins } from '../bins.js';
import type { Node } from './grower.js';
import type { Routing, Sums } from './split.js';

/** Restated, because the model's module loads zod and helper threads must start soon. */
const LEAF: typeof MODEL_LEAF = -1;

/** How sums and gains are put in the model's units. */
export interface Units {
  width: number;
  valueAt(node: Node, output: number): number;
  coverOf(sums: Sums): number;
  gain: number;
}

/** Nodes are numbered level by level, so a shallower tree is a prefix of a deeper one. */
export function storedTree(root: Node, bins: Bins, units: Units): Tree {
  const nodes = [root];
  for (const { children } of nodes) if (children) nodes.push(children[0], children[1]);
  const tree: Tree = {
    feature: [],
    left: [],
    right: [],
    threshold: [],
    categories: [],
    missingLeft: [],
    value: [],
    cover: [],
    gain: [],
  };
  let child = 1;
  for (const node of nodes) {
    const { split } = node;
    tree.feature.push(split ? split.feature : LEAF);
    tree.left.push(split ? child++ : LEAF);
    tree.right.push(split ? child++ : LEAF);
    tree.threshold.push(split ? thresholdOf(split, bins) : 0);
    tree.categories.push(split ? categoriesOf(split, bins) : null);
    tree.missingLeft.push(split?.missingLeft ? 1 : 0);
    for (let output = 0; output < units.width; output++) tree.value.push(units.valueAt(node, output));
    tree.cover.push(units.coverOf(node.sums));
    tree.gain.push(split ? split.gain * units.gain : 0);
  }
  return tree;
}

/** A split of the missing values from all others has no edge: every number goes left. */
function thresholdOf({ feature, leftBins }: Routing, bins: Bins): number {
  const featureBins = bins[feature];
  if (!('edges' in featureBins) || typeof leftBins !== 'number') return 0;
  return featureBins.edges[leftBins] ?? Number.MAX_VALUE;
}

function categoriesOf({ feature, leftBins }: Routing, bins: Bins): number[] | null {
  const featureBins = bins[feature];
  if ('edges' in featureBins || typeof leftBins === 'number') return null;
  // A typed array sorts numbers without a call for each comparison.
  return Array.from(new Int32Array(leftBins.map((bin) => featureBins.categories[bin])).sort());
}

/** A stored split in bins again, or undefined at a leaf. */
export function routingOf(tree: Tree, node: number, bins: Bins): Routing | undefined {
  const feature = tree.feature[node];
  if (feature === LEAF) return undefined;
  const featureBins = bins[feature];
  const missingLeft = tree.missingLeft[node] === 1;
  if ('edges' in featureBins) {
    return {
      feature,
      missingLeft,
      leftBins: featureBins.edges.findLastIndex((edge) => edge < tree.threshold[node]) + 1,
    };
  }
  const left = new Set(tree.categories[node]);
  const { categories } = featureBins;
  return {
    feature,
    missingLeft,
    leftBins: [...categories.keys()].filter((bin) => left.has(categories[bin])),
  };
}
