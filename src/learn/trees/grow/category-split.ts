// Categories are put in order of their mean gradient, and that order is cut like a number's (Fisher, 1958). With many
// categories some order always fits the noise, so lone rows are pooled and the gain is discounted for chance.
// The kernel's `boundCategories` must pool, order and discount alike.
import { argsort, MAX_SORTED } from './argsort.js';
import { bestCut } from './numeric-split.js';
import {
  addEntries,
  type Entries,
  GRADIENTS,
  HESSIAN,
  noSums,
  ROWS,
  type Split,
  type SplitSearch,
  type Sums,
  scoreOf,
} from './split.js';

/** So few categories have no more ways to fit noise than a numeric feature has. */
export const FEW = 8;
/** Among more, each category's mean is pulled towards the node's by this many rows' worth. */
export const SMOOTHING_ROWS = 10;
/** The bin number of the entry that stands for all pooled categories. */
const POOL = -1;

/** Entries in the order being tried. */
let orderedEntries = new Float64Array(0);
const keys = new Float64Array(MAX_SORTED);

/**
 * The best set of categories, if it gains more than `toBeat`. `noise` is what chance alone gains for each category.
 * Categories that the node lacks go right, with the pooled ones or else with the larger child. Overwrites `entries`.
 */
export function categorySplit(search: SplitSearch, noise: number): Split | undefined {
  const { entries, missingBin, total, toBeat, unsplit } = search;
  const { values } = entries;
  const stride = total.length + 1;
  const count = poolRare(entries, missingBin - 1, total.length);
  const apart = scoreApart(values, count, total.length);
  const trust = trustIn(apart - scoreOf(total, 0), count, noise);
  // No split gains more than a leaf for each category would, so most features need no sorting.
  if (count < 2 || !((apart - unsplit) * trust > toBeat)) return undefined;

  if (orderedEntries.length < count * stride) orderedEntries = new Float64Array(2 * count * stride);
  let best: Split | undefined;
  for (let output = GRADIENTS; output < total.length; output++) {
    if (total.length > GRADIENTS + 1 && total[output] === 0) continue;
    const order = orderByMean(values, count, total, output);
    const ordered = orderedEntries;
    for (let i = 0, to = 0; i < count; i++)
      for (let from = order[i] * stride, end = from + stride; from < end; ) ordered[to++] = values[from++];
    const { score, length } = bestCut(ordered, count, noSums(total.length), search);
    const gain = (score - unsplit) * trust;
    if (length > 0 && gain > (best?.gain ?? toBeat)) best = splitAfter(length, count, gain, search);
  }
  return best;
}

/** Parts the first `length` of the ordered entries from the others. */
function splitAfter(length: number, count: number, gain: number, search: SplitSearch): Split {
  const { feature, missingBin, total } = search;
  const binOf = (entry: number) => orderedEntries[entry * (total.length + 1) + total.length];
  const low = addEntries(noSums(total.length), orderedEntries, 0, length);
  let pool = 0;
  while (pool < count && binOf(pool) !== POOL) pool++;
  const isLowLeft = pool < count ? pool >= length : low[ROWS] * 2 <= total[ROWS];
  const leftBins: number[] = [];
  let missingLeft = false;
  for (let entry = isLowLeft ? 0 : length; entry < (isLowLeft ? length : count); entry++) {
    const bin = binOf(entry) | 0;
    if (bin === missingBin) missingLeft = true;
    else leftBins.push(bin);
  }
  return {
    feature,
    gain,
    left: isLowLeft ? low : total.map((sum, i) => sum - low[i]),
    leftBins,
    missingLeft,
  };
}

/** Merges the bin of other categories and, among many, those of one row into a last entry. Gives the new count. */
function poolRare({ values, count }: Entries, otherBin: number, length: number): number {
  const stride = length + 1;
  const pool = noSums(length);
  let kept = 0;
  for (let entry = 0; entry < count; entry++) {
    const at = entry * stride;
    if (values[at + length] === otherBin || (count > FEW && values[at + ROWS] === 1)) {
      addEntries(pool, values, entry, entry + 1);
      continue;
    }
    if (kept < entry) for (let i = 0; i < stride; i++) values[kept * stride + i] = values[at + i];
    kept++;
  }
  if (pool[ROWS] === 0) return kept;
  for (let i = 0; i < length; i++) values[kept * stride + i] = pool[i];
  values[kept * stride + length] = POOL;
  return kept + 1;
}

/** The score of a leaf for each entry. */
function scoreApart(values: Float64Array, count: number, length: number): number {
  let score = 0;
  for (let at = 0; at < count * (length + 1); at += length + 1) {
    let squares = 0;
    for (let i = GRADIENTS; i < length; i++) squares += values[at + i] * values[at + i];
    score += squares / values[at + HESSIAN];
  }
  return score;
}

/** The share of the spread between categories that chance does not explain, as in James-Stein shrinkage. */
function trustIn(spread: number, count: number, noise: number): number {
  if (count <= FEW) return 1;
  return spread > 0 ? Math.max(0, 1 - ((count - FEW) * noise) / spread) : 0;
}

function orderByMean(values: Float64Array, count: number, total: Sums, output: number): Uint16Array {
  const mean = total[output] / total[HESSIAN];
  const smoothing = count > FEW ? (SMOOTHING_ROWS * total[HESSIAN]) / total[ROWS] : 0;
  for (let entry = 0, at = 0; entry < count; entry++, at += total.length + 1)
    keys[entry] = (values[at + output] - mean * values[at + HESSIAN]) / (values[at + HESSIAN] + smoothing);
  return argsort(keys, count);
}
