// XGBoost and scikit-learn round a value to 32 bits before they compare it. A bound in 64 bits gives the same answers.

const double = new Float64Array(1);
const doubleBits = new BigInt64Array(double.buffer);
const float = new Float32Array(1);
const floatBits = new Int32Array(float.buffer);

export function nextAbove(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  double[0] = value;
  doubleBits[0] += value > 0 ? 1n : -1n;
  return double[0];
}

export const nextBelow = (value: number): number => -nextAbove(-value);

function nextFloatAbove(value: number): number {
  if (value === 0) return 2 ** -149;
  float[0] = value;
  floatBits[0] += value > 0 ? 1 : -1;
  return float[0];
}

/** The largest double that is at most `bound` once it is rounded to 32 bits. */
export function lastAtMost(bound: number): number {
  if (!Number.isFinite(bound)) return bound;
  const nearest = Math.fround(bound);
  const below = nearest <= bound ? nearest : -nextFloatAbove(-nearest);
  const middle = (Math.max(below, -(2 ** 128)) + Math.min(nextFloatAbove(below), 2 ** 128)) / 2;
  return Math.fround(middle) <= bound ? middle : nextBelow(middle);
}

/** The largest double that is below `bound` once it is rounded to 32 bits. */
export const lastBelow = (bound: number): number =>
  bound === -Infinity ? bound : lastAtMost(nextBelow(bound));
