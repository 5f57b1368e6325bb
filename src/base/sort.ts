/** Below this many values, the tables of counts cost more than they save. */
const MIN_FOR_RADIX = 8192;
const DIGITS = 2 ** 16;

/** Sorts values that are not NaN in place, ascending. On many, a radix sort is several times quicker than `sort()`. */
export function sortAscending(values: Float64Array): Float64Array {
  if (values.length < MIN_FOR_RADIX) return values.sort();
  const spare = new Float64Array(values.length);
  sortByDigit(values, spare, 0);
  sortByDigit(spare, values, 1);
  sortByDigit(values, spare, 2);
  const starts = sortByDigit(spare, values, 3);
  // By their bits, negative numbers come after the others, and in descending order.
  const firstNegative = starts[DIGITS / 2];
  const negatives = spare.subarray(firstNegative);
  negatives.set(values.subarray(firstNegative));
  values.copyWithin(negatives.length, 0, firstNegative).set(negatives.reverse());
  return values;
}

/** A stable sort by one of each value's four 16-bit digits, the lowest being 0. Gives where each digit's values start. */
function sortByDigit(from: Float64Array, to: Float64Array, position: number): Uint32Array {
  const digits = new Uint16Array(from.buffer, from.byteOffset, 4 * from.length);
  const ends = new Uint32Array(DIGITS);
  for (let at = position; at < digits.length; at += 4) ends[digits[at]]++;
  for (let digit = 1; digit < DIGITS; digit++) ends[digit] += ends[digit - 1];
  for (let i = from.length - 1; i >= 0; i--) to[--ends[digits[4 * i + position]]] = from[i];
  return ends;
}

/** Those of the values that are finite. A loop, since `filter` boxes every number. */
export function finiteValues(values: Float64Array): Float64Array {
  const finite = new Float64Array(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++) if (Number.isFinite(values[i])) finite[count++] = values[i];
  return finite.subarray(0, count);
}
