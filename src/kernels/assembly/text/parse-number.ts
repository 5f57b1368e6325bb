import { bareCell, byteAt, digitAt, MINUS, PLUS, ZERO } from './bytes';
import { binaryExponent, multiplyHigh, powerHigh, powerLow } from './powers';

const EACH_BYTE: u64 = ((<u64>0x01010101) << 32) | 0x01010101;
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
  for (let row: u32 = 0; row < rows; row++) {
    const pair = bounds + <usize>row * stride;
    let value = inline.always(parseShort(text + load<u32>(pair), load<u32>(pair, 4) - load<u32>(pair), mark));
    if (value < 0) {
      const cell = inline.always(bareCell(text, pair));
      value = inline.always(parseNumber(<usize>cell, <usize>(cell >> 32), mark));
    }
    store<f64>(values + (row << 3), value);
    odd += <u32>(value === Infinity);
  }
  return odd;
}

/** Up to eight bytes of digits with at most one mark, taken as one word and without a branch for each; else -1. */
function parseShort(at: usize, length: u32, mark: u32): f64 {
  if (length - 1 > 7) return -1;
  // The last byte goes to the top, so that zeros lead.
  let digits = (load<u64>(at) ^ (EACH_BYTE * ZERO)) << (64 - 8 * length);
  const others = (((digits & (EACH_BYTE * 0x7f)) + EACH_BYTE * 0x76) | digits) & (EACH_BYTE * 0x80);
  const markBit = others >> 7;
  const isSound =
    <i32>(popcnt(others) < min<u64>(length, 2)) &
    <i32>((digits & (markBit * 0xff)) === markBit * (mark ^ ZERO));
  if (!isSound) return -1;
  const before = markBit - <u64>(markBit !== 0);
  digits = (digits & ~(before | (markBit * 0xff))) | ((digits & before) << 8);
  const twos = (digits * 10 + (digits >> 8)) & (((<u64>0x00ff00ff) << 32) | 0x00ff00ff);
  const fours = (twos * 100 + (twos >> 16)) & (((<u64>0xffff) << 32) | 0xffff);
  return <f64>(<i32>(fours * 10000 + (fours >> 32))) / load<f64>(EXACT_POWERS + (<usize>clz(others) & 0x38));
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
