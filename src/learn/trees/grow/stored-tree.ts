import type { LEAF as MODEL_LEAF, Tree } from '../../../model/predictor.js';
import type { Bins } from '../bins.js';
import type { Node } from './grower.js';
import type { Routing, Sums } from './split.js';

/** Restated, because the model's module loads zod and helper threads must start soon. */
const LEAF: typeof MODEL_LEAF = -1;

/** How sums and gains are put in the model's units. */
export interface Units {
  valuesOf(node: Node): number[];
  coverOf(sums: Sums): number;
  gain: number;
}

/** Nodes are numbered level by level, so a shallower tree is a prefix of a deeper one. */
export function storedTree(root: Node, bins: Bins, units: Units): Tree {
  const nodes = [root];
  const left: number[] = [];
  const value: number[] = [];
  for (const node of nodes) {
    left.push(node.children ? nodes.length : LEAF);
    value.push(...units.valuesOf(node));
    if (node.children) nodes.push(node.children[0], node.children[1]);
  }
  return {
    feature: nodes.map(({ split }) => split?.feature ?? LEAF),
    left,
    right: left.map((child) => (child === LEAF ? LEAF : child + 1)),
    threshold: nodes.map(({ split }) => (split ? thresholdOf(split, bins) : 0)),
    categories: nodes.map(({ split }) => (split ? categoriesOf(split, bins) : null)),
    missingLeft: nodes.map(({ split }) => (split?.missingLeft ? 1 : 0)),
    value,
    cover: nodes.map(({ sums }) => units.coverOf(sums)),
    gain: nodes.map(({ split }) => (split?.gain ?? 0) * units.gain),
  };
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
  return leftBins.map((bin) => featureBins.categories[bin]).sort((a, b) => a - b);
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
