import { exp, log, rowDraws, rowNumbers } from './math';
import { storeStatistics } from './rows';

export function addToScores(start: usize, end: usize, scores: usize, value: f32): void {
  for (let at = start; at < end; at += 4) {
    const score = scores + load<u32>(at) * 4;
    store<f32>(score, load<f32>(score) + value);
  }
}

function toIntegers(x: v128, scale: f32): v128 {
  return i32x4.trunc_sat_f32x4_s(f32x4.mul(x, f32x4.splat(scale)));
}

function isClass(labels: usize, row: u32, k: u32): v128 {
  const four = i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(v128.load32_zero(labels + row)));
  return i32x4.eq(four, i32x4.splat(k));
}

export function squaredLossGradients(
  from: u32,
  to: u32,
  scores: usize,
  labels: usize,
  statistics: usize,
  gradientScale: f32,
): void {
  for (let row = from; row < to; row += 4) {
    const residuals = f32x4.sub(v128.load(labels + row * 4), v128.load(scores + row * 4));
    storeStatistics(statistics, row, toIntegers(residuals, gradientScale), i32x4.splat(1));
  }
}

export function logLossGradients(
  from: u32,
  to: u32,
  scores: usize,
  normalizers: usize,
  labels: usize,
  k: u32,
  statistics: usize,
  gradientScale: f32,
  hessianScale: f32,
): void {
  const one = f32x4.splat(1);
  for (let row = from; row < to; row += 4) {
    const probability = exp(f32x4.sub(v128.load(scores + row * 4), v128.load(normalizers + row * 4)));
    const gradients = toIntegers(
      f32x4.sub(v128.and(isClass(labels, row, k), one), probability),
      gradientScale,
    );
    const hessians = toIntegers(f32x4.mul(probability, f32x4.sub(one, probability)), hessianScale);
    storeStatistics(statistics, row, gradients, i32x4.max_s(hessians, i32x4.splat(1)));
  }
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

export function squaredLoss(
  from: u32,
  to: u32,
  scores: usize,
  labels: usize,
  scale: f32,
  seed: u32,
  below: u32,
  into: usize,
): void {
  let sums = f64x2.splat(0);
  for (let row = from; row < to; row += 4) {
    const error = f32x4.sub(
      f32x4.mul(v128.load(scores + row * 4), f32x4.splat(scale)),
      v128.load(labels + row * 4),
    );
    const losses = f32x4.mul(error, error);
    sums = f64x2.add(sums, inline.always(sumLosses(losses, row, to, seed, below)));
  }
  v128.store(into, sums);
}

export function logLoss(
  from: u32,
  to: u32,
  scores: usize,
  scoreBytes: u32,
  classCount: u32,
  labels: usize,
  normalizers: usize,
  seed: u32,
  below: u32,
  into: usize,
): void {
  let sums = f64x2.splat(0);
  for (let row = from; row < to; row += 4) {
    const first = scores + row * 4;
    let highest = v128.load(first);
    let own = v128.and(highest, isClass(labels, row, 1));
    let sum = f32x4.splat(0);
    if (classCount === 2) {
      sum = f32x4.add(f32x4.splat(1), exp(f32x4.neg(f32x4.abs(highest))));
      highest = f32x4.pmax(highest, f32x4.splat(0));
    } else {
      for (let k: u32 = 0; k < classCount; k++) {
        const score = v128.load(first + k * scoreBytes);
        highest = f32x4.pmax(highest, score);
        own = v128.bitselect(score, own, isClass(labels, row, k));
      }
      for (let k: u32 = 0; k < classCount; k++) {
        sum = f32x4.add(sum, exp(f32x4.sub(v128.load(first + k * scoreBytes), highest)));
      }
    }
    const normalizer = f32x4.add(highest, log(sum));
    v128.store(normalizers + row * 4, normalizer);
    const losses = f32x4.sub(normalizer, own);
    sums = f64x2.add(sums, inline.always(sumLosses(losses, row, to, seed, below)));
  }
  v128.store(into, sums);
}
