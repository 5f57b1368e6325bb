// The shortest decimal that reads back as a given double, by Raffaello Giulietti's Schubfach method: scale by a power
// of ten so that 1 to 10 integers round to the double, then take a multiple of ten among them, or else the nearest.
import { binaryExponent, multiplyHigh, powerHigh, powerLow } from './powers';

const LEADING_BIT: u64 = (<u64>1) << 52;
/** In units of 2 ** -60, and well above the error of `estimate`. */
const MARGIN: u64 = (<u64>1) << 32;

/** The second result of `shortestDigits`. */
export let decimalExponent = 0;

/** For a positive finite value: at most 17 digits, maybe ending in zeros, to be scaled by 10 ** decimalExponent. */
export function shortestDigits(value: f64): u64 {
  const bits = reinterpret<u64>(value);
  const biased = <i32>(bits >> 52);
  const fraction = bits & (LEADING_BIT - 1);
  const digits =
    biased > 0 && fraction !== 0 ? inline.always(estimate(fraction | LEADING_BIT, biased - 1075)) : 0;
  return digits !== 0 ? digits : decide(fraction, biased);
}

/** One rough product, where `decide` needs three exact ones. Gives 0 when a comparison is too close to call. */
function estimate(significand: u64, exponent: i32): u64 {
  const k = (exponent * 1262611) >> 22;
  const shift = <u64>(exponent + binaryExponent(-k) + 1);
  const high = powerHigh(-k);
  const factor = significand << shift;
  const carried = (powerLow(-k) >> 32) * (factor >> 32);
  const rest = high * factor + carried;
  const whole = inline.always(multiplyHigh(high, factor)) + <u64>(rest < carried);
  const tens = (whole / 10) * 10;

  // V8 turns `select` into a branch, which random digits would mispredict; hence the masks.
  // With 60 bits of fraction: the distances to the tens below and above, and how far the interval reaches.
  const down = ((whole - tens) << 60) | (rest >> 4);
  const up = ((<u64>10) << 60) - down;
  const reach = high >> (5 - shift);
  const isUp = <u64>(up < down);
  const nearer = down ^ ((down ^ up) & -isUp);
  if (nearer - reach + MARGIN < 2 * MARGIN || (rest >> 4) - ((<u64>1) << 59) + MARGIN < 2 * MARGIN) return 0;
  decimalExponent = k;
  const isShorter = -(<u64>(nearer < reach));
  return ((tens + 10 * isUp) & isShorter) | ((whole + (rest >> 63)) & ~isShorter);
}

function decide(fraction: u64, biased: i32): u64 {
  const significand = biased === 0 ? fraction : fraction | LEADING_BIT;
  const exponent = max(biased, 1) - 1075;
  // Below a power of two, doubles lie twice as close.
  const isLopsided = fraction === 0 && biased > 1;
  const k = (exponent * 1262611 - (isLopsided ? 524031 : 0)) >> 22;
  const shift = <u64>(exponent + binaryExponent(-k) + 1);
  decimalExponent = k;

  // In quarters: the value, and the ends of the interval that rounds to it.
  const quarters = significand << 2;
  const odd = significand & 1;
  const middle = scaleToOdd(-k, quarters << shift);
  const lower = scaleToOdd(-k, (quarters - 2 + <u64>isLopsided) << shift) + odd;
  const upper = scaleToOdd(-k, (quarters + 2) << shift) - odd;

  const below = middle >> 2;
  const tens = (below / 10) * 10;
  const isTenAboveInside = 4 * tens + 40 <= upper;
  if (below >= 10 && lower <= 4 * tens !== isTenAboveInside) return tens + 10 * <u64>isTenAboveInside;
  const isAboveInside = 4 * below + 4 <= upper;
  if (lower <= 4 * below !== isAboveInside) return below + <u64>isAboveInside;
  return below + <u64>(middle + (below & 1) > 4 * below + 2);
}

/** The top 64 bits of a 192-bit product, made odd if anything was cut off. */
function scaleToOdd(power: i32, factor: u64): u64 {
  const carried = multiplyHigh(powerLow(power), factor);
  const rest = powerHigh(power) * factor + carried;
  return (multiplyHigh(powerHigh(power), factor) + <u64>(rest < carried)) | <u64>(rest > 1);
}
