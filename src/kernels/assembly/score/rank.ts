// A grid, as src/predict/trees/grid.ts writes it.
const ORIGIN = 0;
const SCALE = 8;
const LAST_CELL = 16;
const FIRST_STRIDE = 24;
const CELLS_AT = 28;
const THRESHOLDS = 32;

/** Adding it to a small number leaves that number, rounded, in the low bits. */
const ROUNDER: f64 = 4503599627370496.0;

/** Writes how many thresholds lie below each value (255 for NaN), less 128 so that signed bytes keep the order. */
export function rank(grid: u32, values: u32, rows: u32, ranks: u32): void {
  const stride = load<u32>(grid, FIRST_STRIDE);
  if (stride === 1) inline.always(rankWith(1, grid, values, rows, ranks));
  else if (stride === 2) inline.always(rankWith(2, grid, values, rows, ranks));
  else rankWith(stride, grid, values, rows, ranks);
  const bias = i8x16.splat(-128);
  for (let at = ranks; at < ranks + rows; at += 16) v128.store(at, v128.xor(v128.load(at), bias));
}

function rankWith(stride: u32, grid: u32, values: u32, rows: u32, ranks: u32): void {
  const origin = v128.load64_splat(grid, ORIGIN);
  const scale = v128.load64_splat(grid, SCALE);
  const lastCell = v128.load64_splat(grid, LAST_CELL);
  const missingCell = f64x2.add(lastCell, f64x2.splat(1));
  const zero = f64x2.splat(0);
  const rounder = f64x2.splat(ROUNDER);
  const cells = grid + load<u32>(grid, CELLS_AT);
  const thresholds = grid + THRESHOLDS;
  for (const end = ranks + rows; ranks < end; ranks += 2, values += 16) {
    const pair = v128.load(values);
    // pmin and pmax keep their first operand when either is NaN, so NaN passes the clamp and then takes its own cell.
    const clamped = f64x2.pmax(f64x2.pmin(f64x2.mul(f64x2.sub(pair, origin), scale), lastCell), zero);
    const cell = f64x2.add(f64x2.pmin(missingCell, clamped), rounder);
    let first = <u32>load<u8>(cells + i32x4.extract_lane(cell, 0));
    let second = <u32>load<u8>(cells + i32x4.extract_lane(cell, 2));
    for (let step = stride; step > 0; step >>= 1) {
      const probes = thresholds + ((step - 1) << 3);
      const probed = v128.load64_lane(probes + (second << 3), v128.load64_zero(probes + (first << 3)), 1);
      const isAbove = f64x2.gt(pair, probed);
      first += i32x4.extract_lane(isAbove, 0) & step;
      second += i32x4.extract_lane(isAbove, 2) & step;
    }
    store<u8>(ranks, first);
    store<u8>(ranks, second, 1);
  }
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
