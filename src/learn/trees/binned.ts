import type { FeatureMatrix } from '../../features/matrix.js';
import { type Bins, missingBin } from './bins.js';
import { type Arena, allocate, openArena, releaseArena } from './engine/arena.js';

export interface BinnedColumn {
  /** The first row's bin. Each next row's is the matrix's `stride` further on. */
  address: number;
  /** With the bin of NaN. */
  binCount: number;
  /** Two bytes a row instead of one, for a feature with hundreds of categories. */
  isWide: boolean;
}

/**
 * The bins of a few features lie side by side, row by row. A deep node's rows are far apart, and one line of the cache
 * then serves all those features. More would slow the forests that read only some.
 */
const MAX_STRIDE = 8;

/** Training rows as bin numbers, in memory that helper threads share. It belongs to one thread. */
export interface BinnedMatrix {
  bins: Bins;
  rowCount: number;
  columns: BinnedColumn[];
  stride: number;
  arena: Arena;
  /** Fits take turns, since each works in the arena above the columns. */
  lastFit: Promise<unknown>;
}

/** Every row must then be filled by `binInto`. */
export function allocateBinned(bins: Bins, rowCount: number): BinnedMatrix {
  const arena = openArena();
  const binCounts = bins.map((featureBins) => missingBin(featureBins) + 1);
  const bytes = binCounts.reduce((sum, binCount) => sum + (binCount > 256 ? 2 : 1), 0);
  const stride = Math.ceil(bytes / Math.ceil(bytes / MAX_STRIDE));
  let [group, used] = [0, Number.POSITIVE_INFINITY];
  const columns = binCounts.map((binCount) => {
    const width = binCount > 256 ? 2 : 1;
    if (used + width > stride) [group, used] = [allocate(arena, rowCount * stride), 0];
    used += width;
    return { address: group + used - width, binCount, isWide: width === 2 };
  });
  return { bins, rowCount, columns, stride, arena, lastFit: Promise.resolve() };
}

/** Hands the matrix's memory on to the next one, once its fits have ended. The matrix must not be used again. */
export function releaseBinned(binned: BinnedMatrix): void {
  if (binned.columns.splice(0).length > 0) releaseArena(binned.arena);
}

/** Bins a batch of rows, which become rows `firstRow` and on. */
export function binInto(binned: BinnedMatrix, matrix: FeatureMatrix, firstRow: number): void {
  const end = firstRow + matrix.rowCount;
  if (end > binned.rowCount)
    throw new RangeError(`Row ${end} is past the ${binned.rowCount} rows allocated.`);
  const { stride, columns, arena } = binned;
  const found = new Uint16Array(matrix.rowCount);
  binned.bins.forEach((bins, feature) => {
    const values = matrix.columns[feature];
    if ('edges' in bins) binNumbers(values, Float64Array.from(bins.edges), missingBin(bins), found);
    else binCategories(values, bins.categories, found);
    const { address, isWide } = columns[feature];
    const into = new Uint8Array(arena.memory.buffer, address + firstRow * stride);
    for (let row = 0; row < found.length; row++) into[row * stride] = found[row];
    for (let row = 0; isWide && row < found.length; row++) into[row * stride + 1] = found[row] >> 8;
  });
}

const BUCKETS = 4096;

/** Never falls as `value` rises, whatever is rounded or overflows. */
function bucketOf(value: number, lowest: number, scale: number): number {
  const position = (value - lowest) * scale;
  return position > 0 ? (position < BUCKETS ? position | 0 : BUCKETS - 1) : 0;
}

/** Equal buckets between the outer edges narrow the search. Most hold no edge, and give the bin at once. */
function binNumbers(values: Float64Array, edges: Float64Array, missing: number, into: Uint16Array): void {
  const lowest = edges[0] ?? 0;
  const scale = BUCKETS / ((edges.at(-1) ?? 0) - lowest);
  const edgesBefore = new Uint8Array(BUCKETS + 1);
  for (const [i, edge] of edges.entries()) edgesBefore.fill(i + 1, bucketOf(edge, lowest, scale) + 1);
  for (let row = 0; row < into.length; row++) {
    const value = values[row];
    const bucket = bucketOf(value, lowest, scale);
    let low = edgesBefore[bucket];
    let high = edgesBefore[bucket + 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (edges[middle] < value) low = middle + 1;
      else high = middle;
    }
    into[row] = Number.isNaN(value) ? missing : low;
  }
}

function binCategories(values: Float64Array, categories: number[], into: Uint16Array): void {
  const other = categories.length;
  const binOf = new Uint16Array(categories.reduce((max, category) => Math.max(max, category), 0) + 1).fill(
    other,
  );
  for (const [bin, category] of categories.entries()) binOf[category] = bin;
  const missing = missingBin({ categories });
  for (let row = 0; row < into.length; row++) {
    const value = values[row];
    into[row] = Number.isNaN(value) ? missing : value < binOf.length ? binOf[value | 0] : other;
  }
}

/** The features that can be split at all, or the first if there is none: the root's sums come from a histogram. */
export function varyingFeatures(binned: BinnedMatrix): number[] {
  const { columns, stride, rowCount, arena } = binned;
  const varying = [...columns.keys()].filter((feature) => {
    const { address, isWide } = columns[feature];
    const bytes = new Uint8Array(arena.memory.buffer, address);
    for (let at = stride; at < rowCount * stride; at += stride)
      if (bytes[at] !== bytes[0] || (isWide && bytes[at + 1] !== bytes[1])) return true;
    return false;
  });
  return varying.length > 0 ? varying : [0];
}

/** Runs a fit when those before it have ended, and then frees what it allocated. */
export function runExclusively<T>(binned: BinnedMatrix, work: () => Promise<T>): Promise<T> {
  const result = binned.lastFit.then(async () => {
    if (binned.columns.length === 0 || binned.rowCount === 0) {
      throw new RangeError('The binned matrix is empty, or has been released.');
    }
    const { used } = binned.arena;
    try {
      return await work();
    } finally {
      binned.arena.used = used;
    }
  });
  binned.lastFit = Promise.allSettled([result]).then(() => {});
  return result;
}
