// Turns every split of a forest into one form: a row goes right when (byte & mask) > threshold, as signed bytes,
// the byte being the row's cell in some column that is worked out once for all trees.
// - A numeric split reads the value's rank among the feature's thresholds. Each 254 thresholds get a column, and a
//   second one where some split sends NaN left.
// - A categorical split reads a bit that holds its answer, looked up by category.
import { LEAF, type Tree } from '../../model/predictor.js';
import { MAX_THRESHOLDS } from './grid.js';

/** Shape [nodes], for one tree. */
export interface ByteTests {
  column: Int32Array;
  mask: Int8Array;
  threshold: Int8Array;
}

export interface RankedFeature {
  feature: number;
  thresholds: number[];
  column: number;
  /** The column in which NaN ranks lowest, if any split needs it. */
  missingFirst?: number;
}

export interface CategoricalFeature {
  feature: number;
  /** The distinct splits. Split i is bit i % 7 of column `column + i / 7`. */
  splits: { left: readonly number[]; missingLeft: boolean }[];
  /** One more than the highest category that a split names. */
  categories: number;
  column: number;
}

export interface ForestTests {
  /** Shape [trees]. */
  tests: ByteTests[];
  ranked: RankedFeature[];
  categorical: CategoricalFeature[];
  columnCount: number;
}

/** The eighth bit is the sign. */
const BITS = 7;
/** The kernel fills 16 columns at a time. */
const GROUP_COLUMNS = 16;
export const NO_MASK = -1;
export const NEVER_RIGHT = 127;

export function toByteTests(trees: readonly Tree[]): ForestTests {
  const tests = trees.map(({ feature: { length } }) => ({
    column: new Int32Array(length),
    mask: new Int8Array(length).fill(NO_MASK),
    threshold: new Int8Array(length).fill(NEVER_RIGHT),
  }));
  const forest: ForestTests = { tests, ranked: [], categorical: [], columnCount: 0 };
  // By feature, its splits as pairs of tree and node.
  const [numeric, categorical]: number[][][] = [[], []];
  for (const [t, tree] of trees.entries()) {
    for (let node = 0; node < tree.feature.length; node++) {
      const feature = tree.feature[node];
      if (feature === LEAF) continue;
      const splits = tree.categories[node] === null ? numeric : categorical;
      splits[feature] ??= [];
      splits[feature].push(t, node);
    }
  }
  for (const [feature, splits] of numeric.entries()) if (splits) addNumeric(forest, trees, feature, splits);
  for (const [feature, splits] of categorical.entries())
    if (splits) addCategorical(forest, trees, feature, splits);
  return forest;
}

function addNumeric(forest: ForestTests, trees: readonly Tree[], feature: number, splits: number[]): void {
  const ranks = new Map<number, number>();
  for (let i = 0; i < splits.length; i += 2) ranks.set(trees[splits[i]].threshold[splits[i + 1]], 0);
  const parts: RankedFeature[] = [];
  for (const [rank, threshold] of Float64Array.from(ranks.keys()).sort().entries()) {
    if (rank % MAX_THRESHOLDS === 0) parts.push({ feature, thresholds: [], column: forest.columnCount++ });
    parts[parts.length - 1].thresholds.push(threshold);
    ranks.set(threshold, rank);
  }
  for (let i = 0; i < splits.length; i += 2) {
    const tree = trees[splits[i]];
    const tests = forest.tests[splits[i]];
    const node = splits[i + 1];
    const rank = ranks.get(tree.threshold[node]) as number;
    const part = parts[Math.floor(rank / MAX_THRESHOLDS)];
    if (tree.missingLeft[node]) part.missingFirst ??= forest.columnCount++;
    tests.column[node] = tree.missingLeft[node] ? (part.missingFirst as number) : part.column;
    tests.threshold[node] = (rank % MAX_THRESHOLDS) - 128;
  }
  for (const part of parts) forest.ranked.push(part);
}

function addCategorical(
  forest: ForestTests,
  trees: readonly Tree[],
  feature: number,
  splits: number[],
): void {
  const found: CategoricalFeature = { feature, splits: [], categories: 0, column: forest.columnCount };
  const positions = new Map<string, number>();
  for (let i = 0; i < splits.length; i += 2) {
    const tree = trees[splits[i]];
    const tests = forest.tests[splits[i]];
    const node = splits[i + 1];
    const left = tree.categories[node] as number[];
    const missingLeft = tree.missingLeft[node] === 1;
    // Short lists recur often. Long ones seldom do, and their keys would cost more than they save.
    const key = left.length <= 12 ? `${missingLeft} ${left}` : `${i}`;
    const position = positions.get(key) ?? found.splits.push({ left, missingLeft }) - 1;
    positions.set(key, position);
    for (const category of left) found.categories = Math.max(found.categories, category + 1);
    tests.column[node] = found.column + Math.floor(position / BITS);
    tests.mask[node] = 1 << (position % BITS);
    tests.threshold[node] = 0;
  }
  forest.columnCount += GROUP_COLUMNS * groupsOf(found);
  forest.categorical.push(found);
}

export const groupsOf = ({ splits }: CategoricalFeature): number =>
  Math.ceil(splits.length / (BITS * GROUP_COLUMNS));

export const answerBytes = (feature: CategoricalFeature): number =>
  groupsOf(feature) * (feature.categories + 2) * GROUP_COLUMNS;

/** Shape [groups][categories, then any other value, then NaN][16]. A set bit goes right. */
export function buildAnswers(feature: CategoricalFeature): Uint8Array {
  const entries = feature.categories + 2;
  const answers = new Uint8Array(answerBytes(feature)).fill(2 ** BITS - 1);
  for (const [position, { left, missingLeft }] of feature.splits.entries()) {
    const column = Math.floor(position / BITS);
    const start = Math.floor(column / GROUP_COLUMNS) * entries * GROUP_COLUMNS + (column % GROUP_COLUMNS);
    const others = ~(1 << (position % BITS));
    for (const category of left) answers[start + category * GROUP_COLUMNS] &= others;
    if (missingLeft) answers[start + (entries - 1) * GROUP_COLUMNS] &= others;
  }
  return answers;
}
