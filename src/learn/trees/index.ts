import { z } from 'zod';
import { seededRandom } from '../../base/hash.js';
import type { FeatureMatrix, Labels } from '../../features/matrix.js';
import type { BoostingParams, DecisionTreeParams, ForestParams } from '../../job/tree-params.js';
import { type Tree, type TreesPredictor, treesPredictorSchema } from '../../model/predictor.js';
import { type Bins, missingBin } from './bins.js';

export { type Bins, binsSchema, fitBins } from './bins.js';

export interface BinnedMatrix {
  bins: Bins;
  rowCount: number;
  columns: Uint16Array[];
}
export interface FitOptions {
  seed: number;
  threads: number;
}
export interface TreeFit {
  predictor: TreesPredictor;
  history: number[];
}
export const boostingStateSchema = z.object({
  predictor: treesPredictorSchema,
  history: z.array(z.number()),
  done: z.boolean(),
});
export type BoostingState = z.infer<typeof boostingStateSchema>;

export function allocateBinned(bins: Bins, rowCount: number): BinnedMatrix {
  return { bins, rowCount, columns: bins.map(() => new Uint16Array(rowCount)) };
}

export function binInto(binned: BinnedMatrix, matrix: FeatureMatrix, firstRow: number): void {
  binned.bins.forEach((bins, feature) => {
    for (let row = 0; row < matrix.rowCount; row++) {
      const value = matrix.columns[feature][row];
      const bin =
        'edges' in bins ? bins.edges.findIndex((edge) => value <= edge) : bins.categories.indexOf(value);
      binned.columns[feature][firstRow + row] = Number.isNaN(value)
        ? missingBin(bins)
        : bin < 0
          ? missingBin(bins) - 1
          : bin;
    }
  });
}

/** Hands the matrix's memory on to the next one. The matrix must not be used again. */
export function releaseBinned(binned: BinnedMatrix): void {
  binned.columns = [];
}

/** A least-squares tree on `targets` of shape [width][rows]. */
function growTree(
  binned: BinnedMatrix,
  targets: Float64Array[],
  all: number[],
  maxDepth: number,
  onLeaf?: (rows: number[], value: number[]) => void,
): Tree {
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
  const queue = [{ rows: all, depth: 0 }];
  for (const { rows, depth } of queue) {
    const sums = targets.map((target) => rows.reduce((sum, row) => sum + target[row], 0));
    let best = { gain: 1e-9, feature: -1, bin: 0 };
    for (let feature = 0; depth < maxDepth && feature < binned.bins.length; feature++) {
      const size = missingBin(binned.bins[feature]) + 1;
      const column = binned.columns[feature];
      const gains = new Float64Array(size);
      targets.forEach((target, k) => {
        const counts = new Float64Array(size);
        const totals = new Float64Array(size);
        for (const row of rows) {
          counts[column[row]]++;
          totals[column[row]] += target[row];
        }
        for (let bin = 0, n = 0, g = 0; bin < size - 2; bin++) {
          n += counts[bin];
          g += totals[bin];
          if (n > 0 && n < rows.length)
            gains[bin] += g ** 2 / n + (sums[k] - g) ** 2 / (rows.length - n) - sums[k] ** 2 / rows.length;
        }
      });
      gains.forEach((gain, bin) => {
        if (gain > best.gain) best = { gain, feature, bin };
      });
    }
    const bins = binned.bins[best.feature];
    const value = sums.map((sum) => sum / rows.length);
    tree.feature.push(best.feature);
    tree.left.push(bins ? queue.length : -1);
    tree.right.push(bins ? queue.length + 1 : -1);
    tree.threshold.push(bins && 'edges' in bins ? bins.edges[best.bin] : 0);
    tree.categories.push(bins && 'categories' in bins ? bins.categories.slice(0, best.bin + 1) : null);
    tree.missingLeft.push(0);
    tree.value.push(...value);
    tree.cover.push(rows.length);
    tree.gain.push(bins ? best.gain : 0);
    if (!bins) onLeaf?.(rows, value);
    else
      for (const left of [true, false])
        queue.push({
          rows: rows.filter((row) => binned.columns[best.feature][row] <= best.bin === left),
          depth: depth + 1,
        });
  }
  return tree;
}

const targetsOf = ({ values, classCount }: Labels) =>
  classCount > 2
    ? Array.from({ length: classCount }, (_, k) => values.map((label) => Number(label === k)))
    : [values];

/** Trees `from` to `to` (exclusive) of a forest. They are plain JSON, and only `forestPredictor` makes a model of them. */
export async function growForest(
  binned: BinnedMatrix,
  labels: Labels,
  params: ForestParams,
  { seed, from = 0, to = params.numTrees }: FitOptions & { from?: number; to?: number },
): Promise<Tree[]> {
  return Array.from({ length: to - from }, (_, i) => {
    const random = seededRandom(seed + from + i);
    return growTree(
      binned,
      targetsOf(labels),
      Array.from(labels.values, () => Math.floor(random() * binned.rowCount)),
      params.maxDepth,
    );
  });
}

/** With `maxDepth`, deeper trees are cut to exactly those that this depth would have grown. */
export function forestPredictor(
  trees: Tree[],
  classCount: number,
  maxDepth = Number.POSITIVE_INFINITY,
): TreesPredictor {
  const width = classCount > 2 ? classCount : 1;
  return {
    kind: 'trees',
    link: classCount > 2 ? 'normalize' : classCount ? 'share' : 'identity',
    base: new Array(width).fill(0),
    trees: trees.map((tree) => {
      const depths = [0];
      for (let node = 0; node < depths.length; node++)
        if (tree.left[node] >= 0 && depths[node] < maxDepth) depths.push(depths[node] + 1, depths[node] + 1);
      const isLeaf = (node: number) => tree.left[node] < 0 || depths[node] === maxDepth;
      const cut = <T>(values: T[], leaf: T) => depths.map((_, node) => (isLeaf(node) ? leaf : values[node]));
      return {
        feature: cut(tree.feature, -1),
        left: cut(tree.left, -1),
        right: cut(tree.right, -1),
        threshold: cut(tree.threshold, 0),
        categories: cut(tree.categories, null),
        missingLeft: cut(tree.missingLeft, 0),
        gain: cut(tree.gain, 0),
        cover: tree.cover.slice(0, depths.length),
        value: tree.value
          .slice(0, depths.length * width)
          .map((value, i) => (isLeaf(Math.floor(i / width)) ? value / trees.length : 0)),
      };
    }),
  };
}

export async function growDecisionTree(
  binned: BinnedMatrix,
  labels: Labels,
  params: DecisionTreeParams,
  _options: FitOptions,
): Promise<TreesPredictor> {
  return forestPredictor(
    [growTree(binned, targetsOf(labels), [...labels.values.keys()], params.maxDepth)],
    labels.classCount,
  );
}

/** Adds up to `rounds` rounds to `resume`, or to nothing. */
export async function boost(
  binned: BinnedMatrix,
  labels: Labels,
  params: BoostingParams,
  { resume, rounds = params.numTrees }: FitOptions & { resume?: BoostingState; rounds?: number },
): Promise<BoostingState> {
  const residuals = targetsOf(labels).map((target) => target.slice());
  const total = Math.min(params.numTrees, (resume?.history.length ?? 0) + rounds);
  const history: number[] = [];
  const trees = Array.from({ length: total }, (_, round) => {
    const step = round ? params.stepSize : 1;
    const tree = growTree(binned, residuals, [...labels.values.keys()], params.maxDepth, (rows, value) => {
      for (const [k, residual] of residuals.entries())
        for (const row of rows) residual[row] -= step * value[k];
    });
    history.push(residuals[0].reduce((sum, r) => sum + r * r, 0) / binned.rowCount);
    return forestPredictor([{ ...tree, value: tree.value.map((value) => value * step) }], labels.classCount)
      .trees[0];
  });
  return {
    predictor: { ...forestPredictor([], labels.classCount), trees },
    history,
    done: total === params.numTrees,
  };
}

/** The model that `numTrees` rounds would have given. */
export function boostedPredictor({ predictor, history }: BoostingState, numTrees = history.length): TreeFit {
  return {
    predictor: { ...predictor, trees: predictor.trees.slice(0, numTrees) },
    history: history.slice(0, numTrees),
  };
}

/** The memory of a fit on two threads, with its binned matrix and labels. */
export function treeMemoryBytes(
  rowCount: number,
  featureCount: number,
  classCount: number,
  algorithm: 'decision-tree' | 'random-forest' | 'boosted-trees',
): number {
  return (
    rowCount * (featureCount + 8 + (algorithm === 'boosted-trees' ? 20 + 4 * Math.max(1, classCount) : 28)) +
    2 ** 27
  );
}
