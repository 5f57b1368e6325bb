import { boundCategories } from './categories';
import { unpackPairs } from './cells';
import {
  BIN_COUNT,
  BINS,
  CELLS,
  CELLS_OFFSET,
  COLUMN,
  COUNT_SHIFT,
  FEATURES,
  featureAt,
  IS_CATEGORICAL,
  IS_RANDOM,
  IS_WIDE,
  L2,
  LIST,
  MASK,
  MIN_ROWS,
  NODE_BOUNDS,
  NODE_GRADIENT,
  NODE_HESSIAN,
  PAIRS,
} from './context';
import { addPair } from './histogram';
import { ROUNDER, rowDraws } from './math';

function markGathered<Bin>(
  rows: usize,
  count: u32,
  pairs: usize,
  column: usize,
  cells: usize,
  mask: usize,
): void {
  for (let at = rows, pair = pairs, end = rows + count * 4; at < end; at += 4, pair += 16) {
    const bin = <usize>load<Bin>(column + load<u32>(at));
    addPair(cells, bin, v128.load(pair));
    store<u8>(mask + bin, 128);
  }
}

/**
 * Sums the gathered rows by bin into the list, ascending, and gives its length. A mark on each bin that has rows keeps
 * the cost in proportion to the rows. The cells and the marks are left at zero, as they were found.
 */
function listGathered(context: usize, scratch: usize, count: u32, feature: usize): u32 {
  const pairs = scratch + load<usize>(context, PAIRS);
  const cells = scratch + load<usize>(context, CELLS);
  const mask = scratch + load<usize>(context, MASK);
  const column = load<usize>(feature, COLUMN);
  if (load<u8>(feature, IS_WIDE)) markGathered<u16>(scratch, count, pairs, column, cells, mask);
  else markGathered<u8>(scratch, count, pairs, column, cells, mask);
  const list = scratch + load<usize>(context, LIST);
  const bins = scratch + load<usize>(context, BINS);
  const zero = i64x2.splat(0);
  let length: u32 = 0;
  for (let first: u32 = 0; first < load<u32>(feature, BIN_COUNT); first += 64) {
    const at = mask + first;
    const low = i8x16.bitmask(v128.load(at)) | (i8x16.bitmask(v128.load(at, 16)) << 16);
    const high = i8x16.bitmask(v128.load(at, 32)) | (i8x16.bitmask(v128.load(at, 48)) << 16);
    let bits = <u64>(<u32>low) | ((<u64>high) << 32);
    for (; bits !== 0; bits &= bits - 1) {
      const bin = first + <u32>ctz(bits);
      v128.store(list + length * 16, v128.load(cells + bin * 16));
      v128.store(cells + bin * 16, zero);
      store<u8>(mask + bin, 0);
      store<u32>(bins + length++ * 4, bin);
    }
  }
  return length;
}

export function unpackGathered(
  context: usize,
  scratch: usize,
  count: u32,
  feature: u32,
  gradientUnit: f64,
  hessianUnit: f64,
  into: usize,
): u32 {
  const length = listGathered(context, scratch, count, context + FEATURES + feature * 16);
  const list = scratch + load<usize>(context, LIST);
  unpackPairs(list, length, load<u32>(context, COUNT_SHIFT), gradientUnit, hessianUnit, into);
  const bins = scratch + load<usize>(context, BINS);
  for (let i: u32 = 0; i < length; i++) store<f64>(into + i * 32, <f64>load<i32>(bins + i * 4), 24);
  return length;
}

/**
 * With hessians a and b on the two sides, L2 included, and S = a + b, a cut scores G² / S + S (g - a G / S)² / (a b).
 * Gives the largest second term over the cuts after each of `count` cells, two at a time and without branches.
 */
function bestCut(context: usize, node: usize, cells: usize, count: u32, always: v128): f64 {
  const shift = load<u32>(context, COUNT_SHIFT);
  const minRows = <i64>load<u32>(context, MIN_ROWS);
  const l2 = load<f64>(context, L2);
  const sum = load<f64>(node, NODE_HESSIAN) + 2 * l2;
  // The gradient's bits are kept those of a float64, and the top bit of the rows is flipped to compare as signed.
  const flip = (<i64>1) << 63;
  const above = i64x2.splat(((minRows << shift) - 1) ^ flip);
  const below = i64x2.splat((((<i64>load<f64>(node) - minRows + 1) << shift) - 1) ^ flip);
  const hessianBits = i64x2.splat(((<i64>1) << min(shift, 51)) - 1);
  const rounder = f64x2.splat(ROUNDER);
  const l2s = f64x2.splat(l2);
  const sums = f64x2.splat(sum);
  const means = f64x2.splat(load<f64>(node, NODE_GRADIENT) / sum);
  let second = i64x2.add(always, i64x2.replace_lane(rounder, 1, flip));
  let best = f64x2.splat(0);
  const end = cells + count * 16;
  // An odd count reads one more cell, which must add nothing.
  const after = v128.load(end);
  v128.store(end, i64x2.splat(0));
  let at = cells;
  do {
    const first = i64x2.add(second, v128.load(at));
    second = i64x2.add(first, v128.load(at, 16));
    const packed = v128.shuffle<i64>(first, second, 1, 3);
    const a = f64x2.add(f64x2.sub(v128.or(v128.and(packed, hessianBits), rounder), rounder), l2s);
    const gap = f64x2.sub(f64x2.sub(v128.shuffle<i64>(first, second, 0, 2), rounder), f64x2.mul(a, means));
    const scores = f64x2.div(f64x2.mul(gap, gap), f64x2.mul(a, f64x2.sub(sums, a)));
    const allowed = v128.andnot(i64x2.gt_s(packed, above), i64x2.gt_s(packed, below));
    best = f64x2.pmax(best, v128.and(scores, allowed));
    at += 32;
  } while (at < end);
  v128.store(end, after);
  return sum * max(f64x2.extract_lane(best, 0), f64x2.extract_lane(best, 1));
}

/** Joins the cells into two, at the head of the list, around one drawn cut between those that have rows. */
function drawCut(cells: usize, count: u32, list: usize, draw: u32): void {
  let filled: u32 = 0;
  let all = i64x2.splat(0);
  for (let at = cells; at < cells + count * 16; at += 16) {
    const hasRows = <u32>(load<u64>(at, 8) !== 0);
    all = i64x2.add(all, v128.load(at));
    v128.store(list + filled * 16, all);
    filled += hasRows;
  }
  const left = filled > 0 ? v128.load(list + <u32>((<u64>draw * <u64>(filled - 1)) >> 32) * 16) : all;
  v128.store(list, left);
  v128.store(list, i64x2.sub(all, left), 16);
}

export function boundScores(
  context: usize,
  scratch: usize,
  count: u32,
  histogram: usize,
  features: usize,
  featureCount: u32,
  node: usize,
  seed: u32,
): void {
  const list = scratch + load<usize>(context, LIST);
  const bins = scratch + load<usize>(context, BINS);
  for (let i: u32 = 0; i < featureCount; i++) {
    const feature = featureAt(context, features + i * 4);
    const binCount = load<u32>(feature, BIN_COUNT);
    let cells = histogram ? histogram + load<usize>(feature, CELLS_OFFSET) : list;
    let length = histogram ? binCount : listGathered(context, scratch, count, feature);
    if (load<u8>(feature, IS_CATEGORICAL)) {
      let other = histogram ? cells + (binCount - 2) * 16 : 0;
      for (let at = length - min(length, 2); !histogram && at < length; at++)
        if (load<u32>(bins + at * 4) === binCount - 2) other = cells + at * 16;
      store<f64>(node + i * 8, boundCategories(context, scratch, node, cells, length, other), NODE_BOUNDS);
      continue;
    }
    let missing = i64x2.splat(0);
    if (histogram || load<u32>(bins + (length - 1) * 4) === binCount - 1)
      missing = v128.load(cells + --length * 16);
    if (load<u32>(context, IS_RANDOM)) {
      const draw = i32x4.extract_lane(rowDraws(v128.load32_splat(features + i * 4), seed), 0);
      drawCut(cells, length, list, draw);
      cells = list;
      length = 2;
    }
    let score = length > 0 ? bestCut(context, node, cells, length, i64x2.splat(0)) : 0;
    if (length > 0 && v128.any_true(missing)) {
      score = max(score, bestCut(context, node, cells, length, missing));
      // Empty first bins leave the missing values alone on the left. A list must give the same bits.
      v128.store(list, missing);
      score = max(score, bestCut(context, node, list, 1, i64x2.splat(0)));
    }
    store<f64>(node + i * 8, score, NODE_BOUNDS);
  }
}
