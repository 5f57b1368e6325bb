const LEAST_POWER = -292;

/** Shape [617, 2]: each power of ten from there to 324, scaled to 128 bits and rounded up, low word first. Filled at load. */
export const POWERS_OF_TEN: usize = memory.data(617 * 16, 16);

export function powerLow(exponent: i32): u64 {
  return load<u64>(POWERS_OF_TEN + ((exponent - LEAST_POWER) << 4));
}

export function powerHigh(exponent: i32): u64 {
  return load<u64>(POWERS_OF_TEN + ((exponent - LEAST_POWER) << 4), 8);
}

/** floor(log2(10 ** exponent)) */
export function binaryExponent(exponent: i32): i32 {
  return (exponent * 1741647) >> 19;
}

/** The upper 64 bits of a product, for which WebAssembly has no instruction. */
export function multiplyHigh(a: u64, b: u64): u64 {
  const aLow = a & 0xffffffff;
  const bLow = b & 0xffffffff;
  const middle = (a >> 32) * bLow + ((aLow * bLow) >> 32);
  const cross = aLow * (b >> 32) + (middle & 0xffffffff);
  return (a >> 32) * (b >> 32) + (middle >> 32) + (cross >> 32);
}
