// Orders a node's categories. A comparison sort would take most of a fit's time with thousands of them.
import { MAX_CATEGORY_BINS } from '../bins.js';

/** With the bins of other categories and of NaN. */
export const MAX_SORTED = MAX_CATEGORY_BINS + 2;
/** Up to here, an insertion sort alone is quickest. */
const FEW = 24;
/** With more keys than this in the average key's bucket, buckets have not helped. */
const CROWDED = 32;

const order = new Uint16Array(MAX_SORTED);
const buckets = new Uint16Array(MAX_SORTED);
const ends = new Int32Array(MAX_SORTED);

/** The positions of the first `count` keys, ascending and stable. The next call overwrites the result. */
export function argsort(keys: Float64Array, count: number): Uint16Array {
  if (count <= FEW || !distribute(keys, count)) {
    for (let i = 0; i < count; i++) order[i] = i;
    if (count > FEW) return order.subarray(0, count).sort((a, b) => keys[a] - keys[b]);
  }
  for (let i = 1; i < count; i++) {
    const position = order[i];
    const key = keys[position];
    let at = i;
    for (; at > 0 && keys[order[at - 1]] > key; at--) order[at] = order[at - 1];
    order[at] = position;
  }
  return order;
}

/** Orders the keys roughly, into as many equal buckets within three deviations of their mean. False if they crowd. */
function distribute(keys: Float64Array, count: number): boolean {
  let sum = 0;
  let squares = 0;
  for (let i = 0; i < count; i++) {
    sum += keys[i];
    squares += keys[i] * keys[i];
    ends[i] = 0;
  }
  const mean = sum / count;
  const scale = count / 6 / Math.sqrt(squares / count - mean * mean);
  let pairs = 0;
  for (let i = 0; i < count; i++) {
    const position = (keys[i] - mean) * scale + count / 2;
    buckets[i] = position > 0 ? (position < count ? position : count - 1) : 0;
    pairs += ends[buckets[i]]++;
  }
  if (pairs > CROWDED * count) return false;
  for (let bucket = 1; bucket < count; bucket++) ends[bucket] += ends[bucket - 1];
  for (let i = count - 1; i >= 0; i--) order[--ends[buckets[i]]] = i;
  return true;
}
