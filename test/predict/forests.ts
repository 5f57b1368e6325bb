import { emptyTree, LEAF } from '../../src/model/predictor.js';

const bits = new BigInt64Array(1);
const number = new Float64Array(bits.buffer);

/** The next float64 above (1) or below (-1). */
export function neighbour(value, direction) {
  if (value === 0) return direction * Number.MIN_VALUE;
  number[0] = value;
  bits[0] += BigInt(value > 0 ? direction : -direction);
  return number[0];
}

export const pick = (random, choices) => choices[Math.floor(random() * choices.length)];

const SPREADS = [
  (u) => Math.floor(u * 20) - 5,
  (u) => u * 100 - 50,
  (u) => Math.exp(u * 60 - 30),
  (u) => 1e15 + Math.floor(u * 1000),
  (u) => (u - 0.5) * 1e-320,
  (u) => (2 * u - 1) * Number.MAX_VALUE,
];

export function numericFeature(random, thresholdCount) {
  const spread = pick(random, SPREADS);
  return { thresholds: Array.from({ length: thresholdCount }, () => spread(random())) };
}

/** `features` holds `{ thresholds }` or `{ categories }`. A node splits with probability `fullness`. */
export function randomTree(
  random,
  features,
  { depth, fullness = 1, width = 1, output = undefined, isChain = false },
) {
  const tree = emptyTree();
  const grow = (levels, cover) => {
    const node = tree.feature.length;
    const isSplit = levels > 0 && random() < fullness;
    const feature = isSplit ? Math.floor(random() * features.length) : LEAF;
    const { thresholds, categories } = features[feature] ?? {};
    const share = random();
    tree.feature.push(feature);
    tree.threshold.push(thresholds ? pick(random, thresholds) : 0);
    tree.categories.push(categories ? [...Array(categories).keys()].filter(() => random() < share) : null);
    tree.missingLeft.push(Number(isSplit && random() < 0.5));
    tree.value.push(...Array.from({ length: width }, () => (isSplit ? 0 : random() * 2 - 1)));
    tree.cover.push(cover);
    tree.gain.push(isSplit ? random() : 0);
    tree.left.push(LEAF);
    tree.right.push(LEAF);
    if (isSplit) {
      const leftShare = 0.05 + 0.9 * random();
      const stops = isChain ? pick(random, ['left', 'right']) : undefined;
      tree.left[node] = grow(stops === 'left' ? 0 : levels - 1, cover * leftShare);
      tree.right[node] = grow(stops === 'right' ? 0 : levels - 1, cover * (1 - leftShare));
    }
    return node;
  };
  grow(depth, 1000);
  return output === undefined ? tree : { ...tree, output };
}

export function forestOf(trees, outputs = 1) {
  const base = Array.from({ length: outputs }, (_, output) => 0.25 - output);
  return { kind: 'trees', link: outputs === 1 ? 'identity' : 'softmax', base, trees };
}

const ODD_VALUES = [
  Number.NaN,
  Number.POSITIVE_INFINITY,
  Number.NEGATIVE_INFINITY,
  0,
  -0,
  -1,
  0.5,
  2 ** 32,
  1e300,
];

/** Values at, just under and just over the thresholds, with odd ones among them. */
export function randomMatrix(random, features, rowCount) {
  const cell = ({ thresholds, categories }) => {
    if (random() < 0.1) return pick(random, ODD_VALUES);
    if (categories) return Math.floor(random() * (categories + 2));
    const threshold = pick(random, thresholds);
    return pick(random, [threshold, neighbour(threshold, 1), neighbour(threshold, -1)]);
  };
  const columns = features.map((feature) => Float64Array.from({ length: rowCount }, () => cell(feature)));
  return { rowCount, columns, categories: features.map(({ categories }) => categories) };
}

export function rowOf(matrix, row) {
  return { ...matrix, rowCount: 1, columns: matrix.columns.map((values) => values.slice(row, row + 1)) };
}
