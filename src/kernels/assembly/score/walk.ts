// Below the subtrees, rows walk node by node, without branches. A leaf leads to itself, and siblings lie side by side.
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

/** A step waits for the one before it. Taking only two at a time lets the processor overlap many rows. */
function twoSteps(node: u32, row: u32): u32 {
  return inline.always(step(inline.always(step(node, row)), row));
}

/** Writes each row's leaf. All rows take at least `steps` steps; those still not at a leaf are listed, and go on. */
export function walk(states: u32, entries: u32, steps: u32, leaves: u32, list: u32, rows: u32): void {
  for (let row: u32 = 0; row < rows; row++) {
    const entry = load<u32>(entries + ((<i32>load<i8>(states + row)) << 2));
    store<u32>(leaves + (row << 2), inline.always(twoSteps(entry, row)));
  }
  for (let taken: u32 = 2; taken < steps; taken += 2) {
    for (let row: u32 = 0; row < rows; row++) {
      store<u32>(leaves + (row << 2), inline.always(twoSteps(load<u32>(leaves + (row << 2)), row)));
    }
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
      const node = inline.always(twoSteps(load<u32>(leaves + (row << 2)), row));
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
