import {
  addEntries,
  GRADIENTS,
  HESSIAN,
  noSums,
  ROWS,
  type Split,
  type SplitRules,
  type SplitSearch,
  type Sums,
  scoreOf,
} from './split.js';

/**
 * The best threshold, if it gains more than `toBeat`. Missing values go to the side where they gain more, or make a
 * side of their own. Where the node has none, they will follow the larger child.
 */
export function numericSplit({
  feature,
  entries,
  missingBin,
  total,
  rules,
  toBeat,
}: SplitSearch): Split | undefined {
  const { values, count } = entries;
  const binOf = (entry: number) => values[entry * (total.length + 1) + total.length];
  const present = binOf(count - 1) === missingBin ? count - 1 : count;
  let left = noSums(total.length);
  let cut = bestCut(values, present, left, total, rules);
  if (present < count) {
    const missing = addEntries(noSums(total.length), values, present, count);
    const cutWithMissing = bestCut(values, present, missing, total, rules);
    if (cutWithMissing.score > cut.score) [cut, left] = [cutWithMissing, missing];
  }
  const gain = cut.score - scoreOf(total, rules.l2);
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

export interface Cut {
  /** The children's scores together, or 0 when the rules allow no cut. */
  score: number;
  /** How many entries go left. */
  length: number;
}

/** The best way to send `always` and the first one or more of `count` entries left, and the rest of `total` right. */
export function bestCut(
  values: Float64Array,
  count: number,
  always: Sums,
  total: Sums,
  rules: SplitRules,
): Cut {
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
