import { rowDraw } from '../engine/kernel.js';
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
  type SplitSearch,
  type Sums,
  scoreAt,
} from './split.js';

/**
 * The best threshold, if it gains more than `toBeat`. Missing values go to the side where they gain more, or make a
 * side of their own. Where the node has none, they will follow the larger child.
 */
export function numericSplit(search: SplitSearch): Split | undefined {
  const { feature, entries, missingBin, total, rules, toBeat } = search;
  if (rules.isRandom) drawCut(search);
  const { values, count } = entries;
  const binOf = (entry: number) => values[entry * (total.length + 1) + total.length];
  const present = binOf(count - 1) === missingBin ? count - 1 : count;
  let left = noSums(total.length);
  let cut = bestCut(values, present, left, search);
  if (present < count) {
    const missing = addEntries(noSums(total.length), values, present, count);
    const cutWithMissing = bestCut(values, present, missing, search);
    if (cutWithMissing.score > cut.score) [cut, left] = [cutWithMissing, missing];
  }
  const gain = cut.score - search.unsplit;
  if (!(gain > toBeat)) return undefined;
  const hasMissing = left[ROWS] > 0;
  addEntries(left, values, 0, cut.length);
  return {
    feature,
    gain,
    left,
    // Bins that have no rows here are shared out evenly between the children.
    leftBins: cut.length < present ? (binOf(cut.length - 1) + binOf(cut.length) - 1) >> 1 : missingBin - 1,
    missingLeft: present < count ? hasMissing : left[ROWS] * 2 > total[ROWS],
  };
}

/** Joins the entries, but for the missing values, into two around a drawn cut. The kernel draws the same. */
function drawCut({ feature, entries, missingBin, total, seed }: SplitSearch): void {
  const { values, count } = entries;
  const stride = total.length + 1;
  const present = values[count * stride - 1] === missingBin ? count - 1 : count;
  if (present < 3) return;
  const length = 1 + Math.floor((rowDraw(feature, seed) / 2 ** 32) * (present - 1));
  for (let i = 0; i < total.length; i++) {
    let low = 0;
    let high = 0;
    for (let entry = 0; entry < length; entry++) low += values[entry * stride + i];
    for (let entry = length; entry < present; entry++) high += values[entry * stride + i];
    values[i] = low;
    values[stride + i] = high;
  }
  values[stride - 1] = values[length * stride - 1];
  values[2 * stride - 1] = values[(length + 1) * stride - 1];
  for (let i = 0; present < count && i < stride; i++) values[2 * stride + i] = values[present * stride + i];
  entries.count = 2 + count - present;
}

export interface Cut {
  /** The children's scores together, or 0 when the rules allow no cut. */
  score: number;
  /** How many entries go left. */
  length: number;
}

/** The best way to send `always` and the first one or more of `count` entries left, and the rest of `total` right. */
export function bestCut(values: Float64Array, count: number, always: Sums, search: SplitSearch): Cut {
  const { total, rules } = search;
  if (isConstrained(rules)) return bestConstrainedCut(values, count, always, search);
  if (total.length === GRADIENTS + 1) return bestCutOfOneOutput(values, count, always, total, rules);
  const { minRows, l2 } = rules;
  const best = { score: 0, length: 0 };
  const left = always.slice();
  for (let length = 1; length <= count; length++) {
    addEntries(left, values, length - 1, length);
    if (left[ROWS] < minRows) continue;
    if (total[ROWS] - left[ROWS] < minRows) break;
    let leftSquares = 0;
    let rightSquares = 0;
    for (let i = GRADIENTS; i < total.length; i++) {
      leftSquares += left[i] * left[i];
      rightSquares += (total[i] - left[i]) * (total[i] - left[i]);
    }
    const score = leftSquares / (left[HESSIAN] + l2) + rightSquares / (total[HESSIAN] - left[HESSIAN] + l2);
    if (score <= best.score) continue;
    best.score = score;
    best.length = length;
  }
  return best;
}

/** The common case, with its sums in registers. Only here can a hessian differ from a weight, and be too small. */
function bestCutOfOneOutput(
  values: Float64Array,
  count: number,
  always: Sums,
  total: Sums,
  { minRows, minHessian, l2 }: SplitRules,
): Cut {
  const maxRows = total[ROWS] - minRows;
  const totalHessian = total[HESSIAN];
  const totalGradient = total[GRADIENTS];
  let rows = always[ROWS];
  let hessian = always[HESSIAN];
  let gradient = always[GRADIENTS];
  let bestScore = 0;
  let bestLength = 0;
  for (let entry = 0; entry < count; entry++) {
    rows += values[entry * 4];
    hessian += values[entry * 4 + 1];
    gradient += values[entry * 4 + 2];
    if (rows < minRows || hessian < minHessian) continue;
    const rightHessian = totalHessian - hessian;
    if (rows > maxRows || rightHessian < minHessian) break;
    const rightGradient = totalGradient - gradient;
    const score =
      (gradient * gradient) / (hessian + l2) + (rightGradient * rightGradient) / (rightHessian + l2);
    if (score <= bestScore) continue;
    bestScore = score;
    bestLength = entry + 1;
  }
  return { score: bestScore, length: bestLength };
}

/** For one output, with L1 or monotone constraints. Parting the missing values from all others has no direction. */
function bestConstrainedCut(
  values: Float64Array,
  count: number,
  always: Sums,
  { feature, total, rules, range }: SplitSearch,
): Cut {
  const direction = rules.directions?.[feature] ?? 0;
  const best = { score: Number.NEGATIVE_INFINITY, length: 0 };
  let [rows, hessian, gradient] = always;
  for (let length = 1; length <= count; length++) {
    rows += values[length * 4 - 4];
    hessian += values[length * 4 - 3];
    gradient += values[length * 4 - 2];
    const rightHessian = total[HESSIAN] - hessian;
    const rightGradient = total[GRADIENTS] - gradient;
    if (
      Math.min(rows, total[ROWS] - rows) < rules.minRows ||
      Math.min(hessian, rightHessian) < rules.minHessian
    )
      continue;
    const left = leafValue(gradient, hessian, rules, range);
    const right = leafValue(rightGradient, rightHessian, rules, range);
    if (length < count && direction * (right - left) < 0) continue;
    const score =
      scoreAt(left, gradient, hessian, rules) + scoreAt(right, rightGradient, rightHessian, rules);
    if (score <= best.score || left === right) continue;
    best.score = score;
    best.length = length;
  }
  return best;
}
