import type { FeatureMatrix } from '../../features/matrix.js';
import { type Bins, missingBin } from './bins.js';
import { type Arena, allocate, openArena, releaseArena } from './engine/arena.js';

export interface BinnedColumn {
  /** Shape [rowCount]: each row's bin. */
  address: number;
  /** With the bin of NaN. */
  binCount: number;
  /** Two bytes a row instead of one, for a feature with hundreds of categories. */
  isWide: boolean;
}

/** Training rows as bin numbers, column by column, in memory that helper threads share. It belongs to one thread. */
export interface BinnedMatrix {
  bins: Bins;
  rowCount: number;
  columns: BinnedColumn[];
  arena: Arena;
  /** Fits take turns, since each works in the arena above the columns. */
  lastFit: Promise<unknown>;
}

/** Every row must then be filled by `binInto`. */
export function allocateBinned(bins: Bins, rowCount: number): BinnedMatrix {
  const arena = openArena();
  const columns = bins.map((featureBins) => {
    const binCount = missingBin(featureBins) + 1;
    const isWide = binCount > 256;
    return { address: allocate(arena, rowCount * (isWide ? 2 : 1)), binCount, isWide };
  });
  return { bins, rowCount, columns, arena, lastFit: Promise.resolve() };
}

/** Hands the matrix's memory on to the next one, once its fits have ended. The matrix must not be used again. */
export function releaseBinned(binned: BinnedMatrix): void {
  if (binned.columns.splice(0).length > 0) releaseArena(binned.arena);
}

function binsOf({ arena, columns, rowCount }: BinnedMatrix, feature: number): Uint8Array | Uint16Array {
  const { address, isWide } = columns[feature];
  return new (isWide ? Uint16Array : Uint8Array)(arena.memory.buffer, address, rowCount);
}

/** Bins a batch of rows, which become rows `firstRow` and on. */
export function binInto(binned: BinnedMatrix, matrix: FeatureMatrix, firstRow: number): void {
  const end = firstRow + matrix.rowCount;
  if (end > binned.rowCount)
    throw new RangeError(`Row ${end} is past the ${binned.rowCount} rows allocated.`);
  binned.bins.forEach((bins, feature) => {
    const into = binsOf(binned, feature).subarray(firstRow, end);
    const values = matrix.columns[feature];
    if ('edges' in bins)
      binNumbers(values, Float64Array.from(bins.edges), missingBin(bins), into as Uint8Array);
    else binCategories(values, bins.categories, into);
  });
}

const BUCKETS = 4096;

/** Never falls as `value` rises, whatever is rounded or overflows. */
function bucketOf(value: number, lowest: number, scale: number): number {
  const position = (value - lowest) * scale;
  return position > 0 ? (position < BUCKETS ? position | 0 : BUCKETS - 1) : 0;
}

/** Equal buckets between the outer edges narrow the search. Most hold no edge, and give the bin at once. */
function binNumbers(values: Float64Array, edges: Float64Array, missing: number, into: Uint8Array): void {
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

function binCategories(values: Float64Array, categories: number[], into: Uint8Array | Uint16Array): void {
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
  const varying = [...binned.columns.keys()].filter((feature) => {
    const bins = binsOf(binned, feature);
    return bins.some((bin) => bin !== bins[0]);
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
