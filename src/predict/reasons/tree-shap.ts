// Exact path-dependent TreeSHAP, leaf by leaf.
//
// For each distinct feature j on the way to a leaf, let z[j] be the share of training rows that its splits let
// through, and o[j] be 1 if they let this row through, else 0. The leaf adds to feature i
//   value * (o[i] - z[i]) * ∫ Π(j ≠ i) (o[j] t + z[j] (1 - t)) dt, over t from 0 to 1,
// since Shapley's weights are Beta integrals. Gauss-Legendre quadrature is exact for such a polynomial.
// The result depends on the row only through the bits o, so rows with equal bits share one computation.
import type { FeatureMatrix } from '../../features/matrix.js';
import { LEAF, type Tree, widthOf } from '../../model/predictor.js';
import { goesLeft } from '../trees/plain.js';

/** The distinct features on the way to a node. */
interface Path {
  features: number[];
  /** Shape [features]: z above. */
  shares: number[];
  /** Shape [words][rows]: bit j % 30 of word j / 30 is set where o[j] is 0. */
  blocked: Int32Array[];
}

const WORD_BITS = 30;
/** Paths of up to this many features keep their results in a table, by the bits o. */
const TABLE_BITS = 12;

/** Adds one tree's Shapley values to `contributions`, of shape [features][rows, outputs]. */
export function addTreeShap(
  contributions: Float64Array[],
  tree: Tree,
  outputs: number,
  matrix: FeatureMatrix,
): void {
  const pending: [number, Path][] = [[0, { features: [], shares: [], blocked: [] }]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [node, path] = next;
    if (tree.feature[node] !== LEAF) pending.push(...split(tree, node, path, matrix));
    else if (node > 0) addLeaf(contributions, tree, node, outputs, path);
  }
}

/** Both children, with their paths. */
function split(tree: Tree, node: number, path: Path, matrix: FeatureMatrix): [number, Path][] {
  const feature = tree.feature[node];
  const features = path.features.includes(feature) ? path.features : [...path.features, feature];
  const position = features.indexOf(feature);
  const word = Math.floor(position / WORD_BITS);
  const bit = 1 << (position % WORD_BITS);
  const values = matrix.columns[feature];
  const left = path.blocked[word]?.slice() ?? new Int32Array(matrix.rowCount);
  const right = left.slice();
  blockRows(left, right, bit, values, tree, node);
  const cover = tree.cover[tree.left[node]] + tree.cover[tree.right[node]];
  const descend = (child: number, bits: Int32Array): [number, Path] => {
    const shares = [...path.shares];
    shares[position] = (shares[position] ?? 1) * (cover > 0 ? tree.cover[child] / cover : 0.5);
    const blocked = [...path.blocked];
    blocked[word] = bits;
    return [child, { features, shares, blocked }];
  };
  return [descend(tree.left[node], left), descend(tree.right[node], right)];
}

/** Sets `bit` for each row on the side that it does not take. */
function blockRows(
  left: Int32Array,
  right: Int32Array,
  bit: number,
  values: Float64Array,
  tree: Tree,
  node: number,
): void {
  const isNumeric = tree.categories[node] === null;
  const threshold = tree.threshold[node];
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    // The common case is worked out here, where it needs no branch on the answer.
    const isLeft = isNumeric && !Number.isNaN(value) ? +(value <= threshold) : +goesLeft(tree, node, value);
    left[row] |= (isLeft - 1) & bit;
    right[row] |= -isLeft & bit;
  }
}

function addLeaf(contributions: Float64Array[], tree: Tree, leaf: number, outputs: number, path: Path): void {
  const { weights, starts } = weighRows(path);
  const width = widthOf(tree, outputs);
  for (let i = 0; i < width; i++) {
    const value = tree.value[leaf * width + i];
    const output = (tree.output ?? 0) + i;
    for (let j = 0; value !== 0 && j < path.features.length; j++) {
      const sums = contributions[path.features[j]];
      for (let row = 0; row < starts.length; row++) {
        sums[row * outputs + output] += value * weights[starts[row] + j];
      }
    }
  }
}

/** A row's weight for the path's feature j is `weights[starts[row] + j]`. */
function weighRows(path: Path): { weights: Float64Array; starts: Int32Array } {
  const size = path.features.length;
  const [bits] = path.blocked;
  const starts = new Int32Array(bits.length);
  const hasTable = size <= TABLE_BITS && bits.length > 1;
  const table = new Int32Array(hasTable ? 2 ** size : 0).fill(-1);
  const weights = new Float64Array(size * (hasTable ? Math.min(bits.length, table.length) : bits.length));
  let used = 0;
  for (let row = 0; row < bits.length; row++) {
    let start = hasTable ? table[bits[row]] : -1;
    if (start < 0) {
      start = used;
      used += size;
      weighRow(path, row, weights, start);
      if (hasTable) table[bits[row]] = start;
    }
    starts[row] = start;
  }
  return { weights, starts };
}

function weighRow({ shares, blocked }: Path, row: number, weights: Float64Array, start: number): void {
  const passes = (j: number) => 1 - ((blocked[(j / WORD_BITS) | 0][row] >> (j % WORD_BITS)) & 1);
  const rule = gaussLegendre(Math.ceil(shares.length / 2));
  for (let point = 0; point < rule.points.length; point++) {
    const t = rule.points[point];
    let product = rule.weights[point];
    for (let j = 0; j < shares.length; j++) product *= passes(j) * t + shares[j] * (1 - t);
    if (product === 0) continue;
    for (let j = 0; j < shares.length; j++) {
      const o = passes(j);
      weights[start + j] += ((o - shares[j]) * product) / (o * t + shares[j] * (1 - t));
    }
  }
}

interface Rule {
  points: Float64Array;
  weights: Float64Array;
}

const rules: Rule[] = [];

/** The n-point Gauss-Legendre rule on [0, 1], which integrates polynomials of degree below 2n exactly. */
function gaussLegendre(n: number): Rule {
  rules[n] ??= findRule(n);
  return rules[n];
}

/** The points are the roots of the Legendre polynomial, found by Newton's method from Tricomi's guess. */
function findRule(n: number): Rule {
  const rule = { points: new Float64Array(n), weights: new Float64Array(n) };
  for (let i = 0; i < n; i++) {
    let x = Math.cos((Math.PI * (i + 0.75)) / (n + 0.5));
    let slope = 1;
    for (let step = 0; step < 8; step++) {
      let [previous, value] = [1, x];
      for (let k = 2; k <= n; k++) {
        [previous, value] = [value, ((2 * k - 1) * x * value - (k - 1) * previous) / k];
      }
      slope = (n * (x * value - previous)) / (x * x - 1);
      x -= value / slope;
    }
    rule.points[i] = (1 + x) / 2;
    rule.weights[i] = 1 / ((1 - x * x) * slope * slope);
  }
  return rule;
}
