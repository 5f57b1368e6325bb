// A grid, as src/predict/trees/grid.ts writes it.
const ORIGIN = 0;
const SCALE = 8;
const LAST_CELL = 16;
const FIRST_STRIDE = 24;
const CELLS_AT = 28;
const THRESHOLDS = 32;

/** Adding it to a small number leaves that number, rounded, in the low bits. The cells start at an even address. */
const ROUNDER: f64 = 4503599627370496.0;

/** Writes how many thresholds lie below each value (255 for NaN), less 128 so that signed bytes keep the order. */
export function rank(grid: u32, values: u32, rows: u32, ranks: u32): void {
  locate(grid, values, rows, ranks);
  for (let stride = load<u32>(grid, FIRST_STRIDE); stride > 0; stride >>= 1) {
    refine(grid + THRESHOLDS + ((stride - 1) << 3), stride, values, rows, ranks);
  }
}

/** Writes how many thresholds lie in cells before each value's own. */
function locate(grid: u32, values: u32, rows: u32, ranks: u32): void {
  const origin = v128.load64_splat(grid, ORIGIN);
  const scale = v128.load64_splat(grid, SCALE);
  const lastCell = v128.load64_splat(grid, LAST_CELL);
  const missingCell = f64x2.splat(load<f64>(grid, LAST_CELL) + 1);
  const zero = f64x2.splat(0);
  const cells = grid + load<u32>(grid, CELLS_AT);
  const rounder = f64x2.splat(ROUNDER + <f64>cells);
  for (const end = ranks + rows; ranks < end; ranks += 2, values += 16) {
    const position = f64x2.mul(f64x2.sub(v128.load(values), origin), scale);
    // pmin and pmax keep their first operand when either is NaN, so NaN passes the clamp and then takes its own cell.
    const clamped = f64x2.pmin(missingCell, f64x2.pmax(f64x2.pmin(position, lastCell), zero));
    const addresses = f64x2.add(clamped, rounder);
    store<u8>(ranks, load<u8>(i32x4.extract_lane(addresses, 0)));
    store<u8>(ranks, load<u8>(i32x4.extract_lane(addresses, 2)), 1);
  }
}

/** One step of a binary search: a value above `probes[rank]` gains `stride`. The last step also takes off 128. */
function refine(probes: u32, stride: u32, values: u32, rows: u32, ranks: u32): void {
  const gain = i8x16.splat(<i8>stride);
  const bias = i8x16.splat(stride === 1 ? -128 : 0);
  for (const end = ranks + rows; ranks < end; ranks += 16, values += 128) {
    const first = inline.always(eightAbove(probes, values, ranks));
    const second = inline.always(eightAbove(probes, values + 64, ranks + 8));
    const gained = v128.and(i8x16.narrow_i16x8_s(first, second), gain);
    v128.store(ranks, v128.xor(i8x16.add(v128.load(ranks), gained), bias));
  }
}

function eightAbove(probes: u32, values: u32, ranks: u32): v128 {
  const a = inline.always(twoAbove(probes, v128.load(values), load<u8>(ranks), load<u8>(ranks, 1)));
  const b = inline.always(twoAbove(probes, v128.load(values, 16), load<u8>(ranks, 2), load<u8>(ranks, 3)));
  const c = inline.always(twoAbove(probes, v128.load(values, 32), load<u8>(ranks, 4), load<u8>(ranks, 5)));
  const d = inline.always(twoAbove(probes, v128.load(values, 48), load<u8>(ranks, 6), load<u8>(ranks, 7)));
  // Lanes are all ones or all zeros, so narrowing them as if they were half as wide keeps the answers.
  return i16x8.narrow_i32x4_s(i16x8.narrow_i32x4_s(a, b), i16x8.narrow_i32x4_s(c, d));
}

function twoAbove(probes: u32, pair: v128, first: u32, second: u32): v128 {
  return f64x2.gt(pair, v128.load64_lane(probes + (second << 3), v128.load64_zero(probes + (first << 3)), 1));
}

/** Copies ranks with NaN moved from the top to the bottom, for splits that send it left. */
export function missingFirst(ranks: u32, rows: u32, target: u32): void {
  const missing = i8x16.splat(127);
  for (let row: u32 = 0; row < rows; row += 16) {
    const some = v128.load(ranks + row);
    v128.store(target + row, v128.xor(some, i8x16.eq(some, missing)));
  }
}

/** Adds to four tables of 256 counts, used in turn so that a run of one rank does not wait on one counter. */
export function countRanks(ranks: u32, rows: u32, counts: u32): void {
  for (let row: u32 = 0; row < rows; row++) {
    const at = counts + ((<u32>load<u8>(ranks + row)) << 4) + ((row & 3) << 2);
    store<u32>(at, load<u32>(at) + 1);
  }
}
