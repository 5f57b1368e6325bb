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

/** Bins a shard of rows, which become rows `firstRow` and on. */
export function binInto(binned: BinnedMatrix, matrix: FeatureMatrix, firstRow: number): void {
  const end = firstRow + matrix.rowCount;
  if (end > binned.rowCount)
    throw new RangeError(`Row ${end} is past the ${binned.rowCount} rows allocated.`);
  binned.bins.forEach((bins, feature) => {
    const into = binsOf(binned, feature).subarray(firstRow, end);
    if ('edges' in bins) binNumbers(matrix.columns[feature], bins.edges, into as Uint8Array);
    else binCategories(matrix.columns[feature], bins.categories, into);
  });
}

/** A binary search without branches, over edges padded to a power of two. */
function binNumbers(values: Float64Array, edges: number[], into: Uint8Array): void {
  const size = 2 ** Math.ceil(Math.log2(edges.length + 1));
  const padded = new Float64Array(size).fill(Number.POSITIVE_INFINITY);
  padded.set(edges);
  const missing = missingBin({ edges });
  for (let row = 0; row < into.length; row++) {
    const value = values[row];
    let bin = 0;
    for (let step = size >> 1; step > 0; step >>= 1) bin += step & -Number(padded[bin + step - 1] < value);
    into[row] = Number.isNaN(value) ? missing : bin;
  }
}

function binCategories(values: Float64Array, categories: number[], into: Uint8Array | Uint16Array): void {
  const other = categories.length;
  const binOf = new Uint16Array(categories.reduce((most, category) => Math.max(most, category), 0) + 1).fill(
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
export function inTurn<T>(binned: BinnedMatrix, work: () => Promise<T>): Promise<T> {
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
