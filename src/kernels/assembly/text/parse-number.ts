import { bareCell, byteAt, digitAt, MINUS, PLUS, ZERO } from './bytes';
import { binaryExponent, multiplyHigh, powerHigh, powerLow } from './powers';

const LANES_FROM_END = memory.data<i8>([
  -16, -15, -14, -13, -12, -11, -10, -9, -8, -7, -6, -5, -4, -3, -2, -1,
]);
const EXACT_POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
  1e20, 1e21, 1e22,
]);

/**
 * Writes one value a row: NaN for an empty cell, and Infinity for an odd one, which is left to the caller.
 * `bounds` is the column's first pair and `stride` the bytes to the next. Returns the count of odd cells.
 */
export function parseNumbers(
  text: usize,
  bounds: usize,
  stride: usize,
  rows: u32,
  mark: u32,
  values: usize,
): u32 {
  let odd: u32 = 0;
  if (rows === 0) return odd;
  let row: u32 = 0;
  // Only out of a loop that tests at the bottom does V8 hoist the vector constants.
  do {
    const pair = bounds + <usize>row * stride;
    let value = inline.always(parseShort(text + load<u32>(pair), text + load<u32>(pair, 4), mark));
    if (Number.isNaN(value)) {
      const cell = inline.always(bareCell(text, pair));
      value = inline.always(parseNumber(<usize>cell, <usize>(cell >> 32), mark));
    }
    store<f64>(values + (row << 3), value);
    odd += <u32>(value === Infinity);
  } while (++row < rows);
  return odd;
}

/**
 * A minus and up to 16 bytes of digits with at most one mark, taken as one vector and without a branch for each; else
 * NaN. With a mark there are at most 15 digits, so the one rounding is the right one.
 */
function parseShort(start: usize, end: usize, mark: u32): f64 {
  const sign = <u32>(byteAt(start) === MINUS);
  const at = start + sign;
  const length = <u32>(end - at);
  if (length - 1 > 15) return NaN;
  const bytes = i8x16.sub(v128.load(at), i8x16.splat(<i8>ZERO));
  const others = <u32>i8x16.bitmask(i8x16.gt_u(bytes, i8x16.splat(9))) & ((1 << length) - 1);
  const markAt = ctz(others | (1 << length));
  const digitCount = length - <u32>(others !== 0);
  const isSound =
    <i32>(popcnt(others) < min<u32>(length, 2)) & (<i32>(others === 0) | <i32>(byteAt(at + markAt) === mark));
  if (!isSound) return NaN;
  // The last digit goes to the last lane. A negative position gives a leading zero.
  const positions = i8x16.add(v128.load(LANES_FROM_END), i8x16.splat(<i8>digitCount));
  const digits = i8x16.swizzle(bytes, i8x16.sub(positions, i8x16.ge_s(positions, i8x16.splat(<i8>markAt))));
  const twos = i16x8.shr_u(i16x8.mul(digits, i16x8.splat(0x0a01)), 8);
  const fours = i32x4.dot_i16x8_s(twos, i32x4.splat(0x10000 + 100));
  const eights = i32x4.dot_i16x8_s(i16x8.narrow_i32x4_s(fours, fours), i32x4.splat(0x10000 + 10_000));
  const whole = <i64>i32x4.extract_lane(eights, 0) * 100_000_000 + i32x4.extract_lane(eights, 1);
  const value = <f64>whole / load<f64>(EXACT_POWERS + ((digitCount - markAt) << 3));
  return reinterpret<f64>(reinterpret<u64>(value) | ((<u64>sign) << 63));
}

function parseNumber(at: usize, end: usize, mark: u32): f64 {
  if (at === end) return NaN;
  const isNegative = byteAt(at) === MINUS;
  at += <usize>isNegative;
  const first = at;
  let digits: u64 = 0;
  let exponent = 0;
  for (; at < end && digitAt(at) <= 9; at++) digits = digits * 10 + digitAt(at);
  let digitCount = <i32>(at - first);
  if (at < end && byteAt(at) === mark) {
    const fraction = ++at;
    for (; at < end && digitAt(at) <= 9; at++) digits = digits * 10 + digitAt(at);
    exponent = -(<i32>(at - fraction));
    digitCount -= exponent;
  }
  if (digitCount === 0 || (digitCount > 19 && digitCount - leadingZeros(first, at, mark) > 19))
    return Infinity;
  if (at < end) exponent += parseExponent(at, end);
  const value = inline.always(scale(digits, exponent));
  return isNegative && value !== Infinity ? -value : value;
}

function leadingZeros(at: usize, end: usize, mark: u32): i32 {
  let zeros = 0;
  for (; at < end && (digitAt(at) === 0 || byteAt(at) === mark); at++) zeros += <i32>(digitAt(at) === 0);
  return zeros;
}

/** For anything but `e`, a sign and up to three digits, an exponent so large that `scale` gives up. */
function parseExponent(at: usize, end: usize): i32 {
  const malformed = 1 << 30;
  if ((byteAt(at++) | 0x20) !== 0x65) return malformed;
  const sign = byteAt(at);
  if (sign === MINUS || sign === PLUS) at++;
  if (at >= end || end - at > 3) return malformed;
  let exponent = 0;
  for (; at < end; at++) {
    if (digitAt(at) > 9) return malformed;
    exponent = exponent * 10 + digitAt(at);
  }
  return sign === MINUS ? -exponent : exponent;
}

/** The double nearest to digits * 10 ** exponent, or Infinity where that is not cheaply certain. */
function scale(digits: u64, exponent: i32): f64 {
  if (digits > (<u64>1) << 53 || abs(exponent) > 22) return scaleWide(digits, exponent);
  // Both operands are exact, so the one rounding is the right one.
  const power = load<f64>(EXACT_POWERS + (abs(exponent) << 3));
  return exponent < 0 ? <f64>(<i64>digits) / power : <f64>(<i64>digits) * power;
}

/** Eisel and Lemire's method: 128 bits of the product settle the rounding unless it lies next to a tie. */
function scaleWide(digits: u64, exponent: i32): f64 {
  if (digits === 0 || abs(exponent) > 280) return Infinity;
  const shift = clz(digits);
  const scaled = digits << shift;
  const carried = multiplyHigh(scaled, powerLow(exponent));
  const low = scaled * powerHigh(exponent) + carried;
  const high = multiplyHigh(scaled, powerHigh(exponent)) + <u64>(low < carried);
  const dropped = 10 + (high >> 63);
  const half = (<u64>1) << (dropped - 1);
  const rest = high & (2 * half - 1);
  if ((rest === half && low < 2) || (rest === half - 1 && low > ~(<u64>2))) return Infinity;
  const significand = (high >> dropped) + <u64>(rest >= half);
  const biased = <u64>(binaryExponent(exponent) + 1075) + dropped - shift;
  // The significand's leading bit adds the last 1 to the exponent, or 2 if it was rounded up to a power of two.
  return reinterpret<f64>((biased << 52) + significand);
}
