// A subtree is three full levels of a tree: seven splits in breadth-first order, tried on 16 rows at a time.
const STATES = 4;
const STATE = 8;
const COLUMNS = 12;
const THRESHOLDS = 40;
const MASKS = 48;
export const SUBTREE_BYTES: u32 = 56;

/**
 * Finds which of the subtree's eight exits each row takes. The root sets a row's state to -8 × exit; a lower subtree takes its
 * exit off the state of the rows that the root sent to it. The flags are constants, so each use compiles on its own.
 */
export function subtree(at: u32, rows: u32, isRoot: bool, isMasked: bool): void {
  const states = load<u32>(at, STATES);
  const state = v128.load8_splat(at, STATE);
  const c0 = load<u32>(at, COLUMNS);
  const c1 = load<u32>(at, COLUMNS + 4);
  const c2 = load<u32>(at, COLUMNS + 8);
  const c3 = load<u32>(at, COLUMNS + 12);
  const c4 = load<u32>(at, COLUMNS + 16);
  const c5 = load<u32>(at, COLUMNS + 20);
  const c6 = load<u32>(at, COLUMNS + 24);
  const t0 = v128.load8_splat(at, THRESHOLDS);
  const t1 = v128.load8_splat(at, THRESHOLDS + 1);
  const t2 = v128.load8_splat(at, THRESHOLDS + 2);
  const t3 = v128.load8_splat(at, THRESHOLDS + 3);
  const t4 = v128.load8_splat(at, THRESHOLDS + 4);
  const t5 = v128.load8_splat(at, THRESHOLDS + 5);
  const t6 = v128.load8_splat(at, THRESHOLDS + 6);
  const m0 = inline.always(maskOf(at, 0, isMasked));
  const m1 = inline.always(maskOf(at, 1, isMasked));
  const m2 = inline.always(maskOf(at, 2, isMasked));
  const m3 = inline.always(maskOf(at, 3, isMasked));
  const m4 = inline.always(maskOf(at, 4, isMasked));
  const m5 = inline.always(maskOf(at, 5, isMasked));
  const m6 = inline.always(maskOf(at, 6, isMasked));
  const two = v128.load8_splat(at, STATE + 1);
  const four = v128.load8_splat(at, STATE + 2);
  let row = rows;
  do {
    row -= 16;
    const r3 = inline.always(goesRight(c3 + row, m3, t3, isMasked));
    const r4 = inline.always(goesRight(c4 + row, m4, t4, isMasked));
    const left = inline.always(choose(inline.always(goesRight(c1 + row, m1, t1, isMasked)), r3, r4, two));
    const r5 = inline.always(goesRight(c5 + row, m5, t5, isMasked));
    const r6 = inline.always(goesRight(c6 + row, m6, t6, isMasked));
    const right = inline.always(choose(inline.always(goesRight(c2 + row, m2, t2, isMasked)), r5, r6, two));
    let exit = inline.always(choose(inline.always(goesRight(c0 + row, m0, t0, isMasked)), left, right, four));
    if (isRoot) {
      exit = i8x16.add(exit, exit);
      exit = i8x16.add(exit, exit);
      v128.store(states + row, i8x16.add(exit, exit));
    } else {
      const before = v128.load(states + row);
      v128.store(states + row, i8x16.add(before, v128.and(exit, i8x16.eq(before, state))));
    }
  } while (row > 0);
}

function maskOf(at: u32, split: u32, isMasked: bool): v128 {
  return isMasked ? v128.load8_splat(at + split, MASKS) : i8x16.splat(-1);
}

/** -1 in each lane that goes right, else 0. */
function goesRight(bytes: u32, mask: v128, threshold: v128, isMasked: bool): v128 {
  return i8x16.gt_s(isMasked ? v128.and(v128.load(bytes), mask) : v128.load(bytes), threshold);
}

/** Exits count down from 0, so any on the right is below all on the left, and a minimum does the work of a blend. */
function choose(isRight: v128, left: v128, right: v128, exitsOnLeft: v128): v128 {
  return i8x16.min_s(left, v128.and(i8x16.sub(right, exitsOnLeft), isRight));
}
