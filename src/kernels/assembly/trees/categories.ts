// A bound on what src/learn/trees/grow/category-split.ts can gain, found without sorting. It pools, orders and
// discounts as that does.
import { BUCKETS, COUNT_SHIFT, L2, LIST, MIN_ROWS, NODE_GRADIENT, NODE_HESSIAN, NODE_NOISE } from './context';

const FEW: u32 = 8;
const SMOOTHING_ROWS: f64 = 10;
/** A bucket is a pair cell and a float64: the score of a leaf for each of its categories. */
const BUCKET_BYTES: u32 = 32;
const MAX_BUCKETS: u32 = 256;

function scoreOf(cell: v128, hessianBits: i64, l2: f64): f64 {
  const gradient = <f64>i64x2.extract_lane(cell, 0);
  return (gradient * gradient) / (<f64>max<i64>(1, i64x2.extract_lane(cell, 1) & hessianBits) + l2);
}

function rowsOf(cell: v128, shift: u32): u64 {
  return <u64>i64x2.extract_lane(cell, 1) >> shift;
}

/** `other` is the cell of other categories, or 0. `cells` may be the list, which is overwritten. */
export function boundCategories(
  context: usize,
  scratch: usize,
  node: usize,
  cells: usize,
  length: u32,
  other: usize,
): f64 {
  const shift = load<u32>(context, COUNT_SHIFT);
  const hessianBits = ((<i64>1) << shift) - 1;
  const list = scratch + load<usize>(context, LIST);
  let pool = i64x2.splat(0);
  let count: u32 = 0;
  let all: f64 = 0;
  let apart: f64 = 0;
  for (let at = cells; at < cells + length * 16; at += 16) {
    const cell = v128.load(at);
    const score = scoreOf(cell, hessianBits, 0);
    const isKept = <u32>(rowsOf(cell, shift) > 1) & <u32>(at !== other);
    all += score;
    apart += score * <f64>(<i32>isKept);
    pool = i64x2.add(pool, v128.and(cell, i64x2.splat(<i64>isKept - 1)));
    v128.store(list + count * 16, cell);
    count += isKept;
  }
  if (v128.any_true(pool)) v128.store(list + count++ * 16, pool);
  apart += scoreOf(pool, hessianBits, 0);

  const hessian = load<f64>(node, NODE_HESSIAN);
  const square = load<f64>(node, NODE_GRADIENT) * load<f64>(node, NODE_GRADIENT);
  const l2 = load<f64>(context, L2);
  const origin = square / (hessian + 2 * l2);
  // No split scores more than a leaf for each category.
  if (count <= FEW) return all - origin;
  const spread = apart - square / hessian;
  const trust = 1 - (<f64>(count - FEW) * load<f64>(node, NODE_NOISE)) / spread;
  const unsplit = square / (hessian + l2);
  const buckets = scratch + load<usize>(context, BUCKETS);
  const gain =
    spread > 0 && trust > 0
      ? (bestByBuckets(context, node, list, count, spread, buckets) - unsplit) * trust
      : 0;
  return gain + unsplit - origin;
}

/**
 * Orders the categories only into buckets. A cut within a bucket scores no more than a leaf for all before it, a leaf
 * for all after it, and a leaf for each of its own.
 */
function bestByBuckets(
  context: usize,
  node: usize,
  list: usize,
  count: u32,
  spread: f64,
  buckets: usize,
): f64 {
  const shift = load<u32>(context, COUNT_SHIFT);
  const hessianBits = ((<i64>1) << shift) - 1;
  const hessian = load<f64>(node, NODE_HESSIAN);
  const mean = load<f64>(node, NODE_GRADIENT) / hessian;
  const smoothing = (SMOOTHING_ROWS * hessian) / load<f64>(node);
  const bucketCount = min(count, MAX_BUCKETS);
  // The buckets span about three deviations of the smoothed means each way.
  const scale = (<f64>bucketCount * (1 + (smoothing * <f64>count) / hessian)) / (6 * sqrt(spread / hessian));
  const end = buckets + bucketCount * BUCKET_BYTES;
  for (let at = buckets; at < end; at += 16) v128.store(at, i64x2.splat(0));
  const middle = <f64>bucketCount / 2;
  const last = f64x2.splat(<f64>(bucketCount - 1));
  let right = i64x2.splat(0);
  for (let at = list; at < list + count * 16; at += 16) {
    const cell = v128.load(at);
    const own = <f64>(load<i64>(at, 8) & hessianBits);
    const key = (<f64>load<i64>(at) - mean * own) / (own + smoothing);
    const position = f64x2.pmin(f64x2.pmax(f64x2.splat(0), f64x2.splat(key * scale + middle)), last);
    const bucket = buckets + <u32>(<i32>f64x2.extract_lane(position, 0)) * BUCKET_BYTES;
    v128.store(bucket, i64x2.add(v128.load(bucket), cell));
    store<f64>(bucket, load<f64>(bucket, 16) + scoreOf(cell, hessianBits, 0), 16);
    right = i64x2.add(right, cell);
  }

  const l2 = load<f64>(context, L2);
  const minRows = <u64>load<u32>(context, MIN_ROWS);
  let left = i64x2.splat(0);
  let best: f64 = 0;
  for (let at = buckets; at < end; at += BUCKET_BYTES) {
    const bucket = v128.load(at);
    const isAllowed = min(rowsOf(left, shift) + rowsOf(bucket, shift), rowsOf(right, shift)) >= minRows;
    right = i64x2.sub(right, bucket);
    const score = scoreOf(left, hessianBits, l2) + load<f64>(at, 16) + scoreOf(right, hessianBits, l2);
    if (isAllowed && score > best) best = score;
    left = i64x2.add(left, bucket);
  }
  return best;
}
