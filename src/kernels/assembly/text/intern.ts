const MULTIPLIER: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

/**
 * Numbers a column's distinct cells in order of appearance, and returns how many there are.
 * With `values`, only cells whose value is Infinity are taken. Other cells, and empty ones, get the code -1.
 * `slots` is a zeroed hash table of 2 ** slotBits entries, more than `rows`; `levels` gets [count, 2] bounds.
 */
export function internCells(
  text: usize,
  bounds: usize,
  stride: usize,
  rows: u32,
  values: usize,
  slots: usize,
  slotBits: u32,
  codes: usize,
  levels: usize,
): u32 {
  const mask: u32 = (1 << slotBits) - 1;
  let count: u32 = 0;
  for (let row: u32 = 0; row < rows; row++) {
    const cell = bounds + <usize>row * stride;
    const start = text + load<u32>(cell);
    const length = load<u32>(cell, 4) - load<u32>(cell);
    let entry: u32 = 0;
    if (length > 0 && (values === 0 || load<f64>(values + (row << 3)) === Infinity)) {
      let slot = <u32>(inline.always(hash(start, length)) >> (64 - slotBits));
      for (; ; slot = (slot + 1) & mask) {
        entry = load<u32>(slots + (slot << 2));
        if (entry === 0) break;
        const level = levels + ((entry - 1) << 3);
        const isAsLong = load<u32>(level, 4) - load<u32>(level) === length;
        if (isAsLong && inline.always(areEqual(text + load<u32>(level), start, length))) break;
      }
      if (entry === 0) {
        store<u64>(levels + (count << 3), load<u64>(cell));
        entry = ++count;
        store<u32>(slots + (slot << 2), entry);
      }
    }
    store<i32>(codes + (row << 2), entry - 1);
  }
  return count;
}

/** The next eight bytes, or as many as are left. */
function wordAt(at: usize, left: u32): u64 {
  return load<u64>(at) << (64 - 8 * min(left, 8));
}

function hash(start: usize, length: u32): u64 {
  let state = <u64>length;
  for (let i: u32 = 0; i < length; i += 8) {
    state = (state ^ wordAt(start + i, length - i)) * MULTIPLIER;
    state ^= state >> 32;
  }
  return state * MULTIPLIER;
}

function areEqual(a: usize, b: usize, length: u32): bool {
  for (let i: u32 = 0; i < length; i += 8)
    if (wordAt(a + i, length - i) !== wordAt(b + i, length - i)) return false;
  return true;
}
