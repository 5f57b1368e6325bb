import {
  binAt,
  CELLS_OFFSET,
  CLASS_BYTES,
  COLUMN,
  COUNT_SHIFT,
  featureAt,
  IS_WIDE,
  PAIRS,
  SCALES,
  STATISTICS,
  STRIDE,
} from './context';
import { ROUNDER } from './math';

export function gatherRows(context: usize, scratch: usize, count: u32, start: usize, end: usize): u32 {
  const statistics = load<usize>(context, STATISTICS);
  const pairs = scratch + load<usize>(context, PAIRS);
  const stride = load<u32>(context, STRIDE);
  const scales = v128.load(context, SCALES);
  const min = f64x2(-Infinity, 1);
  const rounder = f64x2.splat(ROUNDER);
  const oneRow = i64x2.replace_lane(i64x2.splat(0), 1, (<i64>1) << load<u32>(context, COUNT_SHIFT));
  const offset = i64x2.sub(oneRow, rounder);
  let kept = count;
  if (start === end) return kept;
  let at = start;
  do {
    const row = load<u32>(at);
    const own = statistics + row * 8;
    const scaled = f64x2.pmax(f64x2.mul(f64x2.promote_low_f32x4(v128.load64_zero(own)), scales), min);
    store<u32>(scratch + kept * 4, row * stride);
    v128.store(pairs + kept * 16, i64x2.add(f64x2.add(scaled, rounder), offset));
    kept += <u32>(load<u32>(own, 4) !== 0);
    at += 4;
  } while (at < end);
  return kept;
}

export function negateGathered(context: usize, scratch: usize, count: u32): void {
  const pairs = scratch + load<usize>(context, PAIRS);
  for (let at = pairs; at < pairs + count * 16; at += 16) v128.store(at, i64x2.neg(v128.load(at)));
}

export function addPair(cells: usize, bin: usize, pair: v128): void {
  const cell = cells + bin * 16;
  v128.store(cell, i64x2.add(v128.load(cell), pair));
}

/**
 * Up to four byte columns in one walk over the rows: they share the load of the pair, their cells fit the first-level
 * cache, and while one waits for its last store to the same cell, the others go on. `count` is a constant once inlined.
 */
function accumulateGroup(
  count: i32,
  context: usize,
  scratch: usize,
  end: usize,
  histogram: usize,
  features: usize,
): void {
  const feature0 = featureAt(context, features);
  const column0 = load<usize>(feature0, COLUMN);
  const cells0 = histogram + load<usize>(feature0, CELLS_OFFSET);
  const feature1 = count > 1 ? featureAt(context, features + 4) : feature0;
  const column1 = load<usize>(feature1, COLUMN);
  const cells1 = histogram + load<usize>(feature1, CELLS_OFFSET);
  const feature2 = count > 2 ? featureAt(context, features + 8) : feature0;
  const column2 = load<usize>(feature2, COLUMN);
  const cells2 = histogram + load<usize>(feature2, CELLS_OFFSET);
  const feature3 = count > 3 ? featureAt(context, features + 12) : feature0;
  const column3 = load<usize>(feature3, COLUMN);
  const cells3 = histogram + load<usize>(feature3, CELLS_OFFSET);
  let at = scratch;
  let pairs = scratch + load<usize>(context, PAIRS);
  do {
    const row = load<u32>(at);
    const pair = v128.load(pairs);
    addPair(cells0, load<u8>(column0 + row), pair);
    if (count > 1) addPair(cells1, load<u8>(column1 + row), pair);
    if (count > 2) addPair(cells2, load<u8>(column2 + row), pair);
    if (count > 3) addPair(cells3, load<u8>(column3 + row), pair);
    at += 4;
    pairs += 16;
  } while (at < end);
}

/** A wide column, or class cells. */
function accumulateOne(context: usize, scratch: usize, count: u32, histogram: usize, feature: usize): void {
  const pairs = scratch + load<usize>(context, PAIRS);
  const cells = histogram + load<usize>(feature, CELLS_OFFSET);
  const classBytes = load<u32>(context, CLASS_BYTES);
  for (let i: u32 = 0; i < count; i++) {
    const bin = inline.always(binAt(feature, load<u32>(scratch + i * 4)));
    const pair = pairs + i * 16;
    if (classBytes === 0) {
      addPair(cells, bin, v128.load(pair));
      continue;
    }
    const cell = cells + bin * classBytes;
    const weight = cell + 4 + load<u32>(pair) * 4;
    store<u32>(cell, load<u32>(cell) + 1);
    store<u32>(weight, load<u32>(weight) + load<u32>(pair, 8));
  }
}

export function accumulate(
  context: usize,
  scratch: usize,
  count: u32,
  histogram: usize,
  features: usize,
  featureCount: u32,
): void {
  if (count === 0) return;
  const end = scratch + count * 4;
  const last = features + featureCount * 4;
  const hasPairs = load<u32>(context, CLASS_BYTES) === 0;
  for (let at = features; at < last; ) {
    let run: u32 = 0;
    while (hasPairs && run < 7 && at + run * 4 < last && !load<u8>(featureAt(context, at + run * 4), IS_WIDE))
      run++;
    // Five or six are better as two groups of about three than as four and a lone one.
    const size = run > 6 ? 4 : run > 4 ? 3 : run;
    if (size === 0) accumulateOne(context, scratch, count, histogram, featureAt(context, at));
    else if (size === 1) inline.always(accumulateGroup(1, context, scratch, end, histogram, at));
    else if (size === 2) inline.always(accumulateGroup(2, context, scratch, end, histogram, at));
    else if (size === 3) inline.always(accumulateGroup(3, context, scratch, end, histogram, at));
    else inline.always(accumulateGroup(4, context, scratch, end, histogram, at));
    at += max(1, size) * 4;
  }
}
