import { bestCut } from './cuts.js';
import type { Split, SplitSearch } from './split.js';
import { addEntries, noSums, ROWS, scoreOf } from './sums.js';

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
