import { exp, log, rowDraws, rowNumbers } from './math';
import { storeStatistics, weightsOf } from './rows';

export function addToScores(start: usize, end: usize, scores: usize, isDouble: bool, value: f32): void {
  for (let at = start; at < end; at += 4) {
    const row = load<u32>(at);
    if (isDouble) store<f64>(scores + row * 8, load<f64>(scores + row * 8) + <f64>value);
    else store<f32>(scores + row * 4, load<f32>(scores + row * 4) + value);
  }
}

function isClass(labels: usize, row: u32, k: u32): v128 {
  const four = i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(v128.load32_zero(labels + row)));
  return i32x4.eq(four, i32x4.splat(k));
}

export function logLossGradients(
  from: u32,
  to: u32,
  scores: usize,
  normalizers: usize,
  labels: usize,
  weights: usize,
  k: u32,
  statistics: usize,
): void {
  const one = f32x4.splat(1);
  const minHessian = f32x4.splat(1e-12);
  let row = from;
  do {
    const probability = inline.always(
      exp(f32x4.sub(v128.load(scores + row * 4), v128.load(normalizers + row * 4))),
    );
    const weight = weightsOf(weights, row);
    const gradients = f32x4.sub(v128.and(isClass(labels, row, k), one), probability);
    const hessians = f32x4.pmax(f32x4.mul(probability, f32x4.sub(one, probability)), minHessian);
    inline.always(
      storeStatistics(statistics, row, f32x4.mul(gradients, weight), f32x4.mul(hessians, weight)),
    );
    row += 4;
  } while (row < to);
}

/** Two float64: the sum of four rows' losses, and of the held-out ones. Rows from `to` on are left out. */
function sumLosses(losses: v128, first: u32, to: u32, seed: u32, below: u32): v128 {
  const rows = rowNumbers(first);
  const all = v128.and(losses, i32x4.lt_s(rows, i32x4.splat(to)));
  const heldOut = below
    ? v128.and(all, i32x4.lt_u(rowDraws(rows, seed), i32x4.splat(below)))
    : i32x4.splat(0);
  const halves = f32x4.add(
    v128.shuffle<f32>(all, heldOut, 0, 4, 1, 5),
    v128.shuffle<f32>(all, heldOut, 2, 6, 3, 7),
  );
  return f64x2.promote_low_f32x4(f32x4.add(halves, v128.shuffle<f32>(halves, halves, 2, 3, 0, 1)));
}

/** Four labels less `shift` and `scale` times their scores, rounded to float32 only at the end. */
function residualsOf(labels: v128, scores: usize, shift: v128, scale: v128): v128 {
  const low = f64x2.sub(f64x2.promote_low_f32x4(labels), shift);
  const high = f64x2.sub(f64x2.promote_low_f32x4(v128.shuffle<f32>(labels, labels, 2, 3, 2, 3)), shift);
  return v128.shuffle<f64>(
    f32x4.demote_f64x2_zero(f64x2.sub(low, f64x2.mul(v128.load(scores), scale))),
    f32x4.demote_f64x2_zero(f64x2.sub(high, f64x2.mul(v128.load(scores, 16), scale))),
    0,
    2,
  );
}

export function squaredLoss(
  from: u32,
  to: u32,
  scores: usize,
  labels: usize,
  weights: usize,
  shift: f64,
  scale: f64,
  statistics: usize,
  seed: u32,
  below: u32,
  into: usize,
): void {
  const shifts = f64x2.splat(shift);
  let sums = f64x2.splat(0);
  let sizes = f32x4.splat(0);
  let row = from;
  do {
    const label = v128.load(labels + row * 4);
    const weight = weightsOf(weights, row);
    const gradients = f32x4.mul(
      inline.always(residualsOf(label, scores + row * 8, shifts, f64x2.splat(1))),
      weight,
    );
    inline.always(storeStatistics(statistics, row, gradients, weight));
    sizes = f32x4.add(sizes, v128.and(f32x4.abs(gradients), i32x4.lt_s(rowNumbers(row), i32x4.splat(to))));
    const error = inline.always(residualsOf(label, scores + row * 8, shifts, f64x2.splat(scale)));
    const losses = f32x4.mul(f32x4.mul(error, error), weight);
    sums = f64x2.add(sums, inline.always(sumLosses(losses, row, to, seed, below)));
    row += 4;
  } while (row < to);
  v128.store(into, sums);
  sizes = f32x4.add(sizes, v128.shuffle<f32>(sizes, sizes, 2, 3, 0, 1));
  store<f64>(into, <f64>(f32x4.extract_lane(sizes, 0) + f32x4.extract_lane(sizes, 1)), 16);
}

export function logLoss(
  from: u32,
  to: u32,
  scores: usize,
  scoreBytes: u32,
  classCount: u32,
  labels: usize,
  weights: usize,
  normalizers: usize,
  seed: u32,
  below: u32,
  into: usize,
): void {
  let sums = f64x2.splat(0);
  let row = from;
  do {
    const first = scores + row * 4;
    let highest = v128.load(first);
    let own = v128.and(highest, isClass(labels, row, 1));
    let sum = f32x4.splat(0);
    if (classCount === 2) {
      sum = f32x4.add(f32x4.splat(1), inline.always(exp(f32x4.neg(f32x4.abs(highest)))));
      highest = f32x4.pmax(highest, f32x4.splat(0));
    } else {
      for (let k: u32 = 0; k < classCount; k++) {
        const score = v128.load(first + k * scoreBytes);
        highest = f32x4.pmax(highest, score);
        own = v128.bitselect(score, own, isClass(labels, row, k));
      }
      for (let k: u32 = 0; k < classCount; k++) {
        sum = f32x4.add(sum, inline.always(exp(f32x4.sub(v128.load(first + k * scoreBytes), highest))));
      }
    }
    const normalizer = f32x4.add(highest, inline.always(log(sum)));
    v128.store(normalizers + row * 4, normalizer);
    const losses = f32x4.mul(f32x4.sub(normalizer, own), weightsOf(weights, row));
    sums = f64x2.add(sums, inline.always(sumLosses(losses, row, to, seed, below)));
    row += 4;
  } while (row < to);
  v128.store(into, sums);
}
