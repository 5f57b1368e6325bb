// Below the fans, rows walk node by node, without branches. A leaf leads to itself, and siblings lie side by side.
const COLUMN = 0;
const LEFT_CHILD = 4;
const THRESHOLD = 8;
const MASK = 9;
/** 0 at a split. */
const VALUES = 12;
const NODE_BYTES = 16;

function step(node: u32, row: u32): u32 {
  const value = <i32>load<i8>(load<u32>(node, COLUMN) + row) & <i32>load<i8>(node, MASK);
  return load<u32>(node, LEFT_CHILD) + (((<i32>load<i8>(node, THRESHOLD) - value) >> 31) & NODE_BYTES);
}

/** Writes each row's leaf. All rows take `steps` steps; those still not at a leaf are listed, and go on. */
export function walk(states: u32, entries: u32, steps: u32, leaves: u32, list: u32, rows: u32): void {
  for (let row: u32 = 0; row < rows; row += 4) {
    const at = leaves + (row << 2);
    // Four rows at once, since each step waits for the one before it.
    let a = load<u32>(entries + ((<i32>load<i8>(states + row)) << 2));
    let b = load<u32>(entries + ((<i32>load<i8>(states + row, 1)) << 2));
    let c = load<u32>(entries + ((<i32>load<i8>(states + row, 2)) << 2));
    let d = load<u32>(entries + ((<i32>load<i8>(states + row, 3)) << 2));
    for (let left = steps; left > 0; left--) {
      a = inline.always(step(a, row));
      b = inline.always(step(b, row + 1));
      c = inline.always(step(c, row + 2));
      d = inline.always(step(d, row + 3));
    }
    store<u32>(at, a);
    store<u32>(at, b, 4);
    store<u32>(at, c, 8);
    store<u32>(at, d, 12);
  }
  if (list === 0) return;
  let end = list;
  for (let row: u32 = 0; row < rows; row++) {
    store<u32>(end, row);
    end += (<u32>(load<u32>(load<u32>(leaves + (row << 2)), VALUES) === 0)) << 2;
  }
  while (end > list) {
    const last = end;
    end = list;
    for (let at = list; at < last; at += 4) {
      const row = load<u32>(at);
      const node = inline.always(step(inline.always(step(load<u32>(leaves + (row << 2)), row)), row));
      store<u32>(leaves + (row << 2), node);
      store<u32>(end, row);
      end += (<u32>(load<u32>(node, VALUES) === 0)) << 2;
    }
  }
}

/** Adds the value at `offset` of each row's leaf to its sum. */
export function addLeaves(sums: u32, sumStride: u32, leaves: u32, offset: u32, rows: u32): void {
  for (const end = leaves + (rows << 2); leaves < end; leaves += 4, sums += sumStride) {
    store<f64>(sums, load<f64>(sums) + load<f64>(load<u32>(load<u32>(leaves), VALUES) + offset));
  }
}
