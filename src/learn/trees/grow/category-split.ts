// Categories are put in order of their mean gradient, and that order is cut like a number's (Fisher, 1958). With many
// categories some order always fits the noise, so lone rows are pooled and the gain is discounted for chance.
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
const FEW = 8;
/** Among more, each category's mean is pulled towards the node's by this many rows' worth. */
const SMOOTHING_ROWS = 10;
/** The bin number of the entry that stands for all pooled categories. */
const POOL = -1;

/** Up to here, an insertion sort is quicker than calling a comparator. */
const MAX_INSERTION_SORTED = 96;

/** Entries in the order being tried. */
let ordered = new Float64Array(0);

/**
 * The best set of categories, if it gains more than `toBeat`. `noise` is what chance alone gains for each category.
 * Categories that the node lacks go right, with the pooled ones or else with the larger child. Overwrites `entries`.
 */
export function categorySplit(search: SplitSearch, noise: number): Split | undefined {
  const { feature, entries, missingBin, total, toBeat, unsplit } = search;
  const { values } = entries;
  const stride = total.length + 1;
  const binOf = (entry: number) => values[entry * stride + total.length];
  const count = poolRare(entries, missingBin - 1, total.length);
  const apart = scoreApart(values, count, total.length);
  const trust = trustIn(apart - scoreOf(total, 0), count, noise);
  // No split gains more than a leaf for each category would, so most features need no sorting.
  if (count < 2 || !((apart - unsplit) * trust > toBeat)) return undefined;

  if (ordered.length < count * stride) ordered = new Float64Array(2 * count * stride);
  let best = { gain: toBeat, order: [] as number[], length: 0 };
  for (let output = GRADIENTS; output < total.length; output++) {
    if (total.length > GRADIENTS + 1 && total[output] === 0) continue;
    const order = orderByMean(values, count, total, output);
    for (let i = 0; i < count; i++) {
      for (let j = 0; j < stride; j++) ordered[i * stride + j] = values[order[i] * stride + j];
    }
    const { score, length } = bestCut(ordered, count, noSums(total.length), search);
    if ((score - unsplit) * trust > best.gain) best = { gain: (score - unsplit) * trust, order, length };
  }
  if (best.length === 0) return undefined;

  const { order, length } = best;
  const low = noSums(total.length);
  for (let i = 0; i < length; i++) addEntries(low, values, order[i], order[i] + 1);
  const hasPool = binOf(count - 1) === POOL;
  const isLowLeft = hasPool ? order.indexOf(count - 1) >= length : low[ROWS] * 2 <= total[ROWS];
  const side = isLowLeft ? order.slice(0, length) : order.slice(length);
  const bins = side.map(binOf);
  return {
    feature,
    gain: best.gain,
    left: isLowLeft ? low : total.map((sum, i) => sum - low[i]),
    leftBins: bins.filter((bin) => bin !== missingBin),
    missingLeft: bins.includes(missingBin),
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

function orderByMean(values: Float64Array, count: number, total: Sums, output: number): number[] {
  const mean = total[output] / total[HESSIAN];
  const smoothing = count > FEW ? (SMOOTHING_ROWS * total[HESSIAN]) / total[ROWS] : 0;
  const order: number[] = [];
  const keys: number[] = [];
  for (let entry = 0, at = 0; entry < count; entry++, at += total.length + 1) {
    order.push(entry);
    keys.push((values[at + output] - mean * values[at + HESSIAN]) / (values[at + HESSIAN] + smoothing));
  }
  if (count > MAX_INSERTION_SORTED) return order.sort((a, b) => keys[a] - keys[b]);
  for (let entry = 1; entry < count; entry++) {
    let at = entry;
    for (; at > 0 && keys[order[at - 1]] > keys[entry]; at--) order[at] = order[at - 1];
    order[at] = entry;
  }
  return order;
}
