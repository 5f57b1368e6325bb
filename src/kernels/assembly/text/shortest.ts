// The shortest decimal that reads back as a given double, by Raffaello Giulietti's Schubfach method.
import { binaryExponent, multiplyHigh, powerHigh, powerLow } from './powers';

const ONE_TENTH: u64 = ((<u64>0xcccccccc) << 32) | 0xcccccccd;

/** The second result of `shortestDigits`. */
export let decimalExponent = 0;

/** For a positive finite value: at most 17 digits, maybe ending in zeros, to be scaled by 10 ** decimalExponent. */
export function shortestDigits(value: f64): u64 {
  const bits = reinterpret<u64>(value);
  const biased = <i32>(bits >> 52);
  const fraction = bits & (((<u64>1) << 52) - 1);
  const significand = biased === 0 ? fraction : fraction | ((<u64>1) << 52);
  const exponent = max(biased, 1) - 1075;
  // Below a power of two, doubles lie twice as close.
  const isLopsided = fraction === 0 && biased > 1;
  const k = (exponent * 1262611 - (isLopsided ? 524031 : 0)) >> 22;
  const shift = <u64>(exponent + binaryExponent(-k) + 1);
  const high = powerHigh(-k);
  const low = powerLow(-k);

  // In quarters of 10 ** k: the value, and the ends of the interval that rounds to it.
  const quarters = significand << 2;
  const odd = significand & 1;
  const middle = inline.always(scaleToOdd(high, low, quarters << shift));
  const lower = inline.always(scaleToOdd(high, low, (quarters - 2 + <u64>isLopsided) << shift)) + odd;
  const upper = inline.always(scaleToOdd(high, low, (quarters + 2) << shift)) - odd;

  const below = middle >> 2;
  const tens = (inline.always(multiplyHigh(below, ONE_TENTH)) >> 3) * 10;
  const isTenAboveInside = 4 * tens + 40 <= upper;
  const hasShorter = <i32>(below >= 10) & (<i32>(lower <= 4 * tens) ^ <i32>isTenAboveInside);
  const isAboveInside = 4 * below + 4 <= upper;
  const isAboveNearer = middle + (below & 1) > 4 * below + 2;
  const roundsUp = select<bool>(isAboveNearer, isAboveInside, lower <= 4 * below === isAboveInside);
  decimalExponent = k;
  return select<u64>(tens + 10 * <u64>isTenAboveInside, below + <u64>roundsUp, hasShorter);
}

/** The top 64 bits of a 192-bit product, made odd if anything was cut off. */
function scaleToOdd(high: u64, low: u64, factor: u64): u64 {
  const carried = inline.always(multiplyHigh(low, factor));
  const rest = high * factor + carried;
  return (inline.always(multiplyHigh(high, factor)) + <u64>(rest < carried)) | <u64>(rest > 1);
}
