import { LEAF, type Tree, type TreesPredictor } from '../../model/predictor.js';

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
