// Byte offsets in a fit's context and its table of features, as src/learn/trees/engine/layout.ts writes them.

/** Two float64: what a gradient and a hessian are multiplied by to give whole numbers. */
export const SCALES = 0;
export const L2 = 16;
export const MIN_ROWS = 24;
export const COUNT_SHIFT = 28;
export const STATISTICS = 32;
export const CLASS_BYTES = 36;
export const IS_RANDOM = 40;
/** Offsets within a thread's scratch space, which starts with the gathered rows. */
export const PAIRS = 44;
export const CELLS = 48;
export const LIST = 52;
export const BINS = 56;
export const MASK = 60;
export const ROW_BINS = 64;
/** The bytes from one row's bin to the next's. A gathered row is kept as its number times this. */
export const STRIDE = 68;
/** An offset within the scratch space, too. */
export const BUCKETS = 72;
export const FEATURES = 80;

/** A node's float64, after its rows. */
export const NODE_HESSIAN = 8;
export const NODE_GRADIENT = 16;
export const NODE_NOISE = 24;
export const NODE_BOUNDS = 32;

export const COLUMN = 0;
export const CELLS_OFFSET = 4;
export const BIN_COUNT = 8;
export const IS_WIDE = 12;
export const IS_CATEGORICAL = 13;

/** The table's entry for the feature whose number is at `at`. */
export function featureAt(context: usize, at: usize): usize {
  return context + FEATURES + load<u32>(at) * 16;
}

export function binAt(feature: usize, row: u32): u32 {
  const at = load<usize>(feature, COLUMN) + row;
  return load<u8>(feature, IS_WIDE) ? <u32>load<u16>(at) : <u32>load<u8>(at);
}
