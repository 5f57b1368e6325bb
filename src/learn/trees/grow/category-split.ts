// Categories are put in order of their mean gradient, and that order is cut like a number's (Fisher, 1958). With many
// categories some order always fits the noise, so rare ones are pooled and the gain is discounted for chance.
import { bestCut } from './cuts.js';
import type { Split } from './split.js';
import {
  addEntries,
  type Entries,
  GRADIENTS,
  HESSIAN,
  noSums,
  ROWS,
  type SplitRules,
  type Sums,
  scoreOf,
} from './sums.js';

/** So few categories have no more ways to fit noise than a numeric feature has. */
const FEW = 8;
/** Among more, a category needs this many rows in the node to be placed on its own. */
const MIN_ROWS = 5;
/** Each category's mean is pulled towards the node's by this many rows' worth. */
const SMOOTHING_ROWS = 10;

interface Group {
  sums: Sums;
  bins: number[];
}

/**
 * The best set of categories, if it gains more than `toBeat`. `noise` is what chance alone gains for each category.
 * Pooled categories, and those that the node lacks, go right; so does the larger child where nothing is pooled.
 */
export function categorySplit(
  feature: number,
  entries: Entries,
  missingBin: number,
  total: Sums,
  rules: SplitRules,
  toBeat: number,
  noise: number,
): Split | undefined {
  const { groups, pool } = groupBins(entries, missingBin, total.length);
  if (pool.bins.length > 0) groups.push(pool);
  const unsplit = scoreOf(total, rules.l2);
  const trust = trustIn(groups, total, noise);
  if (groups.length < 2 || trust === 0) return undefined;

  let best = { gain: toBeat, order: groups, length: 0 };
  const values = new Float64Array(groups.length * (total.length + 1));
  for (let output = GRADIENTS; output < total.length; output++) {
    if (total.length > GRADIENTS + 1 && total[output] === 0) continue;
    const order = orderByMean(groups, total, output);
    for (const [i, { sums }] of order.entries()) values.set(sums, i * (total.length + 1));
    const { score, length } = bestCut(values, order.length, noSums(total.length), total, rules);
    const gain = (score - unsplit) * trust;
    if (gain > best.gain) best = { gain, order, length };
  }
  if (best.length === 0) return undefined;

  const [low, high] = [best.order.slice(0, best.length), best.order.slice(best.length)];
  const isLowLeft = pool.bins.length > 0 ? high.includes(pool) : sumOf(low)[ROWS] * 2 <= total[ROWS];
  const left = sumOf(isLowLeft ? low : high);
  const bins = (isLowLeft ? low : high).flatMap((group) => group.bins);
  const hasMissing = entries.values[entries.count * (total.length + 1) - 1] === missingBin;
  return {
    feature,
    gain: best.gain,
    left,
    leftBins: bins.filter((bin) => bin !== missingBin),
    missingLeft: hasMissing
      ? bins.includes(missingBin)
      : pool.bins.length === 0 && left[ROWS] * 2 > total[ROWS],
  };
}

function groupBins(
  { values, count }: Entries,
  missingBin: number,
  length: number,
): { groups: Group[]; pool: Group } {
  const groups: Group[] = [];
  const pool: Group = { sums: noSums(length), bins: [] };
  const minRows = count > FEW ? MIN_ROWS : 1;
  for (let entry = 0; entry < count; entry++) {
    const bin = values[entry * (length + 1) + length];
    const isPooled = bin === missingBin - 1 || values[entry * (length + 1) + ROWS] < minRows;
    if (isPooled) pool.bins.push(bin);
    else groups.push({ sums: noSums(length), bins: [bin] });
    addEntries((isPooled ? pool : groups[groups.length - 1]).sums, values, entry, entry + 1);
  }
  return { groups, pool };
}

/** The share of the spread between categories that chance does not explain, as in James-Stein shrinkage. */
function trustIn(groups: Group[], total: Sums, noise: number): number {
  if (groups.length <= FEW) return 1;
  const spread = groups.reduce((sum, { sums }) => sum + scoreOf(sums, 0), -scoreOf(total, 0));
  return spread > 0 ? Math.max(0, 1 - ((groups.length - FEW) * noise) / spread) : 0;
}

function orderByMean(groups: Group[], total: Sums, output: number): Group[] {
  const mean = total[output] / total[HESSIAN];
  const smoothing = groups.length > FEW ? (SMOOTHING_ROWS * total[HESSIAN]) / total[ROWS] : 0;
  return groups
    .map((group) => ({
      group,
      key: (group.sums[output] - mean * group.sums[HESSIAN]) / (group.sums[HESSIAN] + smoothing),
    }))
    .sort((a, b) => a.key - b.key)
    .map(({ group }) => group);
}

function sumOf(groups: Group[]): Sums {
  const total = noSums(groups[0].sums.length);
  for (const { sums } of groups) for (let i = 0; i < total.length; i++) total[i] += sums[i];
  return total;
}
