import { SUBTREE_BYTES, subtree } from './subtree';
import { addLeaves, walk } from './walk';

// The first word of each instruction, as in src/predict/trees/instructions.ts.
const SUBTREE = 0;
const ROOT_SUBTREE = 1;
const MASKED_SUBTREE = 2;
const MASKED_ROOT_SUBTREE = 3;
const ADD_EXITS = 4;
const WALK = 5;

/** Runs the instructions from `at` to `end` on one block of rows. */
export function run(at: u32, end: u32, rows: u32): void {
  while (at < end) {
    const operation = load<i32>(at);
    if (operation === ADD_EXITS) {
      addExits(at, rows);
      at += 44;
    } else if (operation === WALK) {
      walk(word(at, 1), word(at, 2), word(at, 3), word(at, 4), word(at, 5), <u32>rows);
      at += 24;
    } else if (operation > WALK) {
      addLeaves(word(at, 1), word(at, 2), word(at, 3), word(at, 4), <u32>rows);
      at += 20;
    } else {
      if (operation === SUBTREE) plainSubtree(at, rows);
      else if (operation === ROOT_SUBTREE) rootSubtree(at, rows);
      else if (operation === MASKED_SUBTREE) maskedSubtree(at, rows);
      else if (operation === MASKED_ROOT_SUBTREE) maskedRootSubtree(at, rows);
      at += SUBTREE_BYTES;
    }
  }
}

function word(at: u32, position: u32): u32 {
  return load<u32>(at + (position << 2));
}

function plainSubtree(at: u32, rows: u32): void {
  inline.always(subtree(at, rows, false, false));
}

function rootSubtree(at: u32, rows: u32): void {
  inline.always(subtree(at, rows, true, false));
}

function maskedSubtree(at: u32, rows: u32): void {
  inline.always(subtree(at, rows, false, true));
}

function maskedRootSubtree(at: u32, rows: u32): void {
  inline.always(subtree(at, rows, true, true));
}

/** Adds four trees' values to each row's sum, one after another, as the plain twin does. */
function addExits(at: u32, rows: u32): void {
  let sum = word(at, 1);
  const sumStride = word(at, 2);
  const s0 = word(at, 3);
  const v0 = word(at, 4);
  const s1 = word(at, 5);
  const v1 = word(at, 6);
  const s2 = word(at, 7);
  const v2 = word(at, 8);
  const s3 = word(at, 9);
  const v3 = word(at, 10);
  for (let row: u32 = 0; row < <u32>rows; row++, sum += sumStride) {
    const two = load<f64>(sum) + valueAt(v0, s0 + row) + valueAt(v1, s1 + row);
    store<f64>(sum, two + valueAt(v2, s2 + row) + valueAt(v3, s3 + row));
  }
}

function valueAt(values: u32, state: u32): f64 {
  return load<f64>(values + ((<i32>load<i8>(state)) << 3));
}
