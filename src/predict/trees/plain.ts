import type { FeatureMatrix } from '../../features/matrix.js';
import { LEAF, type Tree, type TreesPredictor, widthOf } from '../../model/predictor.js';
import { baseScores } from '../linear.js';

/** What a forest means, and the kernel's twin: each row walks each tree, and leaves are summed in tree order. */
export function scoreTreesPlainly({ base, trees }: TreesPredictor, matrix: FeatureMatrix): Float64Array {
  const { rowCount, columns } = matrix;
  const outputs = base.length;
  const raw = baseScores(base, rowCount);
  for (const tree of trees) {
    const { feature, left, right, value } = tree;
    const width = widthOf(tree, outputs);
    const firstOutput = tree.output ?? 0;
    for (let row = 0; row < rowCount; row++) {
      let node = 0;
      while (feature[node] !== LEAF) {
        node = goesLeft(tree, node, columns[feature[node]][row]) ? left[node] : right[node];
      }
      for (let i = 0; i < width; i++) raw[row * outputs + firstOutput + i] += value[node * width + i];
    }
  }
  return raw;
}

export function goesLeft(tree: Tree, node: number, value: number): boolean {
  if (Number.isNaN(value)) return tree.missingLeft[node] === 1;
  const categories = tree.categories[node];
  return categories === null ? value <= tree.threshold[node] : categories.includes(value);
}
