import { LIMITS } from '../../base/limits.js';
import { LEAF, type Tree, type TreesPredictor } from '../../model/predictor.js';
import { type Graph, tensor } from './graph.js';

const AT_MOST = 0;
const IS_MEMBER = 6;
/** ONNX Runtime may take NaN for category 0 in a test of membership, so such tests get this in its place. */
const MISSING_CATEGORY = LIMITS.categories + 1;

/** The trees' sums, of shape [rows, outputs], for one or more features of shape [rows, 1]. */
export function addTrees(graph: Graph, { base, trees }: TreesPredictor, features: string[]): string {
  const columns = [...features];
  const filled = new Map<number, number>();
  const withoutMissing = (feature: number) => {
    if (!filled.has(feature))
      filled.set(
        feature,
        columns.push(graph.whereMissing(features[feature], MISSING_CATEGORY, features[feature])) - 1,
      );
    return filled.get(feature) as number;
  };
  const list = (): number[] => [];
  const [modes, splits, members, weights] = [list(), list(), list(), list()];
  const lists = {
    tree_roots: list(),
    nodes_featureids: list(),
    nodes_missing_value_tracks_true: list(),
    nodes_truenodeids: list(),
    nodes_trueleafs: list(),
    nodes_falsenodeids: list(),
    nodes_falseleafs: list(),
    leaf_targetids: list(),
  };

  // ONNX numbers splits and leaves apart, and a leaf adds to one output, so a tree is written once for each.
  function addTree(tree: Tree, output: number, leafValue: (node: number) => number): void {
    let nextSplit = modes.length;
    const positions = tree.feature.map((feature, node) => {
      if (feature !== LEAF) return nextSplit++;
      lists.leaf_targetids.push(output);
      return weights.push(leafValue(node)) - 1;
    });
    lists.tree_roots.push(modes.length);
    for (const [node, feature] of tree.feature.entries()) {
      // A tree that is one leaf still needs a split, with that leaf on both sides.
      if (feature === LEAF && node > 0) continue;
      const [left, right] = feature === LEAF ? [0, 0] : [tree.left[node], tree.right[node]];
      const categories = tree.categories[node]?.concat(tree.missingLeft[node] ? [MISSING_CATEGORY] : []);
      modes.push(categories ? IS_MEMBER : AT_MOST);
      // No category is -1, and a set may not be empty.
      if (categories) members.push(...(categories.length > 0 ? categories : [-1]), Number.NaN);
      splits.push(tree.threshold[node]);
      lists.nodes_featureids.push(categories ? withoutMissing(feature) : Math.max(0, feature));
      lists.nodes_missing_value_tracks_true.push(tree.missingLeft[node]);
      lists.nodes_truenodeids.push(positions[left]);
      lists.nodes_trueleafs.push(Number(tree.feature[left] === LEAF));
      lists.nodes_falsenodeids.push(positions[right]);
      lists.nodes_falseleafs.push(Number(tree.feature[right] === LEAF));
    }
  }

  for (const tree of trees) {
    if (tree.output !== undefined) addTree(tree, tree.output, (node) => tree.value[node]);
    else
      for (const output of base.keys())
        addTree(tree, output, (node) => tree.value[node * base.length + output]);
  }
  return graph.op('TreeEnsemble', [graph.op('Concat', columns, { axis: 1 })], {
    ...lists,
    n_targets: base.length,
    nodes_modes: tensor('uint8', modes),
    nodes_splits: tensor('double', splits),
    leaf_weights: tensor('double', weights),
    ...(members.length > 0 && { membership_values: tensor('double', members) }),
  });
}
