import type { BinnedColumn, BinnedMatrix } from '../binned.js';
import { allocate } from './arena.js';

/**
 * What the histograms of one level may take; more nodes than fit are grown in several batches. Small batches keep
 * their histograms in cache. Large ones go over the rows less often, and give threads more to share.
 */
const LEVEL_BYTES = { min: 2 ** 18, minShared: 2 ** 22, perRow: 8, max: 2 ** 23 };
const MAX_BATCH_SIZE = 256;
export const PROGRAM_BYTES = 2 ** 20;
/** A node with more rows is summed block by block. Threads share the blocks of smaller nodes than one alone would. */
const MAX_GATHERED_ROWS = { alone: 16_384, shared: 4096 };
/** A row of a node without a histogram costs about as much as two bins of one. */
const SMALL_ROWS_PER_BIN = 0.5;

/** The float64 that come before a node's bounds. */
export const NODE_FIELDS = 4;
/** The most into which the kernel orders a node's categories. */
export const MAX_BUCKETS = 256;

/** Byte offsets in the context, as in src/kernels/assembly/trees/context.ts. */
export const CONTEXT = {
  scales: 0,
  l2: 16,
  minRows: 24,
  countShift: 28,
  statistics: 32,
  classBytes: 36,
  isRandom: 40,
  scratch: 44,
  stride: 68,
  buckets: 72,
  features: 80,
};

/**
 * Where one growing tree keeps everything, as addresses in the arena. It is posted to helper threads.
 *
 * Rows never leave their block: a node owns a range of `rows` in each, between two boundaries. So a thread works on
 * a block alone, and what it reads at random is in its cache, however many rows there are.
 */
export interface TreeLayout {
  memory: WebAssembly.Memory;
  /** Above 0, cells count the weight of each class. At 0, they are pairs of gradient and hessian. */
  classCount: number;
  rowCount: number;
  blockRows: number;
  blockCount: number;
  /** A node with at most `smallRows` has no histogram; one with at most `gatheredRows` is summed by one thread. */
  smallRows: number;
  gatheredRows: number;
  columns: (BinnedColumn & { cellsOffset: number; cellsBytes: number })[];
  stride: number;
  cellBytes: number;
  countShift: number;
  context: number;
  rows: number;
  statistics: number;
  /** The root's two boundaries. A boundary has shape [blocks]: an address within `rows`. */
  start: number;
  end: number;
  /** The most nodes that are split together. */
  batchSize: number;
  histogramBytes: number;
  /** What `boundScores` reads and writes for one node. */
  boundsBytes: number;
  /** Shape [depths]: for each split of a batch, its smaller child's histogram, both children's bounds, and a boundary. */
  levels: { histograms: number; bounds: number; boundaries: number }[];
  /** Shape [threads]: room to partition and gather rows, and (but for thread 0) two histograms for each split. */
  threads: { scratch: number; histograms: number }[];
  program: number;
  /** Shape [batchSize][taskBytes]. */
  tasks: number;
  taskBytes: number;
  unpacked: number;
}

/** Row counts take the top bits of a cell's second half, and the sum of hessians must fit below them. */
export const countShiftFor = (rowCount: number): number => 32 + Math.clz32(rowCount);

export function allocateLayout(
  binned: BinnedMatrix,
  {
    classCount,
    maxDepth,
    blockRows,
    threads,
  }: { classCount: number; maxDepth: number; blockRows: number; threads: number },
): TreeLayout {
  const { arena, rowCount, stride } = binned;
  const cellBytes = classCount ? Math.ceil((classCount + 1) / 4) * 16 : 16;
  let histogramBytes = 0;
  const columns = binned.columns.map((column) => {
    const cellsOffset = histogramBytes;
    histogramBytes += column.binCount * cellBytes;
    return { ...column, cellsOffset, cellsBytes: histogramBytes - cellsOffset };
  });
  const minBytes = threads > 1 ? LEVEL_BYTES.minShared : LEVEL_BYTES.min;
  const budget = Math.min(LEVEL_BYTES.max, minBytes + LEVEL_BYTES.perRow * rowCount);
  const batchSize = Math.max(1, Math.min(MAX_BATCH_SIZE, Math.floor(budget / histogramBytes)));
  const splitsAbove = (depth: number) => Math.min(2 ** Math.max(0, depth - 1), batchSize);
  const blockCount = Math.ceil(rowCount / blockRows);
  const gatheredRows = MAX_GATHERED_ROWS[threads > 1 ? 'shared' : 'alone'];
  const meanBins = histogramBytes / cellBytes / columns.length;
  const maxBins = columns.reduce((max, { binCount }) => Math.max(max, binCount), 0);
  const scratch = scratchOffsets(Math.min(rowCount, Math.max(blockRows, gatheredRows)), maxBins);
  const boundsBytes = 8 * (NODE_FIELDS + columns.length);
  const taskBytes = 4 * (64 + 5 * columns.length);
  const zeroed = (bytes: number) => {
    const address = allocate(arena, bytes);
    new Uint8Array(arena.memory.buffer, address, bytes).fill(0);
    return address;
  };
  const layout: TreeLayout = {
    memory: arena.memory,
    ...{ classCount, rowCount, blockRows, blockCount, gatheredRows, columns, cellBytes },
    ...{ batchSize, histogramBytes, boundsBytes, taskBytes, stride },
    smallRows: classCount ? 0 : Math.min(MAX_GATHERED_ROWS.shared, SMALL_ROWS_PER_BIN * meanBins),
    countShift: countShiftFor(rowCount),
    context: allocate(arena, CONTEXT.features + 16 * columns.length),
    rows: allocate(arena, rowCount * 4),
    statistics: allocate(arena, rowCount * 8),
    start: allocate(arena, blockCount * 4),
    end: allocate(arena, blockCount * 4),
    levels: Array.from({ length: Math.max(1, maxDepth) }, (_, depth) => ({
      histograms: allocate(arena, splitsAbove(depth) * histogramBytes),
      bounds: allocate(arena, 2 * splitsAbove(depth) * boundsBytes),
      boundaries: allocate(arena, batchSize * blockCount * 4),
    })),
    threads: Array.from({ length: threads }, (_, thread) => ({
      scratch: zeroed(scratch[7]),
      histograms: zeroed(thread === 0 ? 0 : 2 * splitsAbove(maxDepth - 1) * histogramBytes),
    })),
    program: allocate(arena, PROGRAM_BYTES),
    tasks: allocate(arena, batchSize * taskBytes),
    unpacked: allocate(arena, maxBins * (Math.max(1, classCount) + 3) * 8),
  };
  const words = new Uint32Array(arena.memory.buffer);
  for (let block = 0; block < blockCount; block++)
    words[layout.start / 4 + block] = layout.rows + block * blockRows * 4;
  const write = (offset: number, values: number[]) => words.set(values, (layout.context + offset) / 4);
  write(CONTEXT.countShift, [layout.countShift, layout.statistics, classCount && cellBytes]);
  write(CONTEXT.scratch, [...scratch.slice(0, 6), stride, scratch[6]]);
  for (const [feature, { address, cellsOffset, binCount, isWide }] of columns.entries()) {
    const flags = Number(isWide) + ('edges' in binned.bins[feature] ? 0 : 256);
    write(CONTEXT.features + 16 * feature, [address, cellsOffset, binCount, flags]);
  }
  return layout;
}

/**
 * After the gathered rows come their pairs, one feature's cells, the list of those with rows, its bins, a mask,
 * eight bytes of each row's bins, and the buckets.
 */
function scratchOffsets(rows: number, bins: number): number[] {
  let end = 0;
  return [4 * rows, 16 * rows, 16 * bins, 16 * bins, 4 * bins, bins, 8 * rows, 32 * MAX_BUCKETS].map(
    (bytes) => {
      end += 64 * (Math.ceil(bytes / 64) + 1);
      return end;
    },
  );
}
