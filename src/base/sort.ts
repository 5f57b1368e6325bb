/** Below this many values, the tables of counts cost more than they save. */
const MIN_FOR_RADIX = 1024;
const DIGIT_BITS = 11;
const DIGITS = 2 ** DIGIT_BITS;
/** Up to here, an insertion sort is quickest. */
const FEW = 16;

/**
 * Sorts values that are not NaN in place, ascending. On many, this is several times quicker than `sort()`: a radix sort
 * by the high 32 bits, which leaves few values out of order.
 */
export function sortAscending(values: Float64Array): Float64Array {
  if (values.length < MIN_FOR_RADIX) return values.sort();
  const spare = new Float64Array(values.length);
  sortByDigit(values, spare, 0);
  sortByDigit(spare, values, DIGIT_BITS);
  sortByDigit(values, spare, 2 * DIGIT_BITS);
  values.set(spare);
  const words = wordsOf(values);
  for (let start = 0, end = 1; start < values.length; start = end++) {
    let isSorted = true;
    for (; end < values.length && words[2 * end + 1] === words[2 * start + 1]; end++)
      if (values[end] < values[end - 1]) isSorted = false;
    if (!isSorted) sortRange(values, start, end);
  }
  return values;
}

const wordsOf = (values: Float64Array) => new Int32Array(values.buffer, values.byteOffset, 2 * values.length);

/** The bits of a negative number are inverted, and the sign of any other, so that they ascend with the numbers. */
const digitOf = (high: number, shift: number) =>
  ((high ^ ((high >> 31) | (1 << 31))) >>> shift) & (DIGITS - 1);

/** A stable sort by one digit of each value's high word. */
function sortByDigit(from: Float64Array, to: Float64Array, shift: number): void {
  const words = wordsOf(from);
  const ends = new Int32Array(DIGITS);
  for (let at = 1; at < words.length; at += 2) ends[digitOf(words[at], shift)]++;
  for (let digit = 1; digit < DIGITS; digit++) ends[digit] += ends[digit - 1];
  for (let i = from.length - 1; i >= 0; i--) to[--ends[digitOf(words[2 * i + 1], shift)]] = from[i];
}

function sortRange(values: Float64Array, start: number, end: number): void {
  if (end - start > FEW) {
    values.subarray(start, end).sort();
    return;
  }
  for (let i = start + 1; i < end; i++) {
    const value = values[i];
    let at = i;
    for (; at > start && values[at - 1] > value; at--) values[at] = values[at - 1];
    values[at] = value;
  }
}

/** Those of the values that are finite. A loop, since `filter` boxes every number. */
export function finiteValues(values: Float64Array): Float64Array {
  const finite = new Float64Array(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++) if (Number.isFinite(values[i])) finite[count++] = values[i];
  return finite.subarray(0, count);
}
