// Four lanes at a time, from plain arithmetic alone, so that every machine gives the same bits.

/** 1.5 * 2^52. Adding it to a float64 under 2^51 in size leaves the nearest integer in the low bits. */
export const ROUNDER: f64 = 6755399441055744;

export function rowNumbers(first: u32): v128 {
  return i32x4.add(i32x4.splat(first), i32x4(0, 1, 2, 3));
}

/** 32 random bits for each of four rows, as the host's `rowDraw` gives them. */
export function rowDraws(rows: v128, seed: u32): v128 {
  let bits = v128.xor(i32x4.mul(rows, i32x4.splat(0x9e3779b1)), i32x4.splat(seed));
  bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 16)), i32x4.splat(0x85ebca6b));
  bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 13)), i32x4.splat(0xc2b2ae35));
  return v128.xor(bits, i32x4.shr_u(bits, 16));
}

function multiplyAdd(a: v128, b: v128, c: f32): v128 {
  return f32x4.add(f32x4.mul(a, b), f32x4.splat(c));
}

/** The nearest integers to values under 2^22 in size: adding 1.5 * 2^23 leaves them in the low bits. */
function nearestIntegers(x: v128): v128 {
  const shift = f32x4.splat(12582912);
  return i32x4.sub(f32x4.add(x, shift), shift);
}

/** e^x for x <= 0, to about 1e-6: a power of two, times Taylor's series for the remainder. */
export function exp(exponent: v128): v128 {
  const x = f32x4.pmax(exponent, f32x4.splat(-40));
  const twos = nearestIntegers(f32x4.mul(x, f32x4.splat(<f32>Math.LOG2E)));
  const rest = f32x4.sub(x, f32x4.mul(f32x4.convert_i32x4_s(twos), f32x4.splat(<f32>Math.LN2)));
  let sum = multiplyAdd(rest, f32x4.splat(1.0 / 720), 1.0 / 120);
  sum = multiplyAdd(multiplyAdd(multiplyAdd(sum, rest, 1.0 / 24), rest, 1.0 / 6), rest, 0.5);
  sum = multiplyAdd(multiplyAdd(sum, rest, 1), rest, 1);
  return i32x4.add(sum, i32x4.shl(twos, 23));
}

/** ln x for x >= 1, to about 1e-7: the exponent, plus the series of 2 atanh for a mantissa near 1. */
export function log(x: v128): v128 {
  const twos = i32x4.shr_s(i32x4.sub(x, f32x4.splat(<f32>Math.SQRT1_2)), 23);
  const mantissa = i32x4.sub(x, i32x4.shl(twos, 23));
  const ratio = f32x4.div(f32x4.sub(mantissa, f32x4.splat(1)), f32x4.add(mantissa, f32x4.splat(1)));
  const square = f32x4.mul(ratio, ratio);
  let sum = multiplyAdd(square, f32x4.splat(2.0 / 7), 2.0 / 5);
  sum = multiplyAdd(multiplyAdd(sum, square, 2.0 / 3), square, 2);
  return f32x4.add(f32x4.mul(sum, ratio), f32x4.mul(f32x4.convert_i32x4_s(twos), f32x4.splat(<f32>Math.LN2)));
}
