import type { BinnedColumn, BinnedMatrix } from '../binned.js';
import { allocate } from './arena.js';

/**
 * What the histograms of one level may take; more nodes than fit are grown in several batches. Small batches keep
 * their histograms in cache, and large ones go over the rows less often, so the size grows with the rows.
 */
const LEVEL_BYTES = { min: 2 ** 18, perRow: 8, max: 2 ** 23 };
const MAX_BATCH_SIZE = 256;
export const PROGRAM_BYTES = 2 ** 20;

/** How the whole numbers in a histogram are read. */
export interface CellFormat {
  /** Above 0, cells count the weight of each class. At 0, they are pairs of gradient and hessian. */
  classCount: number;
  gradientUnit: number;
  hessianUnit: number;
}

/**
 * Where one growing tree keeps everything, as addresses in the arena. It is posted to helper threads.
 *
 * Rows never leave their block: a node owns a range of `rows` in each, between two boundaries. So a thread works on
 * a block alone, and what it reads at random is in its cache, however many rows there are.
 */
export interface TreeLayout extends CellFormat {
  memory: WebAssembly.Memory;
  rowCount: number;
  blockRows: number;
  blockCount: number;
  columns: (BinnedColumn & { cellsOffset: number; cellsBytes: number })[];
  cellBytes: number;
  countShift: number;
  rows: number;
  statistics: number;
  /** The root's two boundaries. A boundary has shape [blocks]: an address within `rows`. */
  start: number;
  end: number;
  /** The most nodes that are split together. */
  batchSize: number;
  histogramBytes: number;
  /** Shape [depths]: a histogram for each node of a batch's children, and a boundary for each of its splits. */
  levels: { histograms: number; boundaries: number }[];
  /** Shape [threads]: room to partition a block, and (but for thread 0) a level of histograms of its own. */
  threads: { spare: number; histograms: number }[];
  program: number;
  unpacked: number;
}

/** Row counts take the top bits of a cell's second half, and the sum of hessians must fit below them. */
export const countShiftFor = (rowCount: number): number => 32 + Math.clz32(rowCount);

export function allocateLayout(
  binned: BinnedMatrix,
  format: CellFormat,
  { maxDepth, blockRows, threads }: { maxDepth: number; blockRows: number; threads: number },
): TreeLayout {
  const { arena, rowCount } = binned;
  const cellBytes = format.classCount ? Math.ceil((format.classCount + 1) / 4) * 16 : 16;
  let histogramBytes = 0;
  const columns = binned.columns.map((column) => {
    const cellsOffset = histogramBytes;
    histogramBytes += column.binCount * cellBytes;
    return { ...column, cellsOffset, cellsBytes: histogramBytes - cellsOffset };
  });
  const budget = Math.min(LEVEL_BYTES.max, LEVEL_BYTES.min + LEVEL_BYTES.perRow * rowCount);
  const batchSize = Math.max(1, Math.min(MAX_BATCH_SIZE, Math.floor(budget / histogramBytes / 2)));
  const levelBytes = (depth: number) => Math.min(2 ** depth, 2 * batchSize) * histogramBytes;
  const blockCount = Math.ceil(rowCount / blockRows);
  const maxBins = columns.reduce((max, { binCount }) => Math.max(max, binCount), 0);
  const layout: TreeLayout = {
    ...format,
    memory: arena.memory,
    rowCount,
    blockRows,
    blockCount,
    columns,
    cellBytes,
    countShift: countShiftFor(rowCount),
    rows: allocate(arena, rowCount * 4),
    statistics: allocate(arena, rowCount * 8),
    start: allocate(arena, blockCount * 4),
    end: allocate(arena, blockCount * 4),
    batchSize,
    histogramBytes,
    levels: Array.from({ length: Math.max(1, maxDepth) }, (_, depth) => ({
      histograms: allocate(arena, levelBytes(depth)),
      boundaries: allocate(arena, batchSize * blockCount * 4),
    })),
    threads: Array.from({ length: threads }, (_, thread) => {
      const bytes = thread === 0 ? 0 : levelBytes(Math.max(0, maxDepth - 1));
      const histograms = allocate(arena, bytes);
      new Uint8Array(arena.memory.buffer, histograms, bytes).fill(0);
      return { spare: allocate(arena, blockRows * 4), histograms };
    }),
    program: allocate(arena, PROGRAM_BYTES),
    unpacked: allocate(arena, maxBins * (Math.max(1, format.classCount) + 3) * 8),
  };
  const start = new Uint32Array(arena.memory.buffer, layout.start, blockCount);
  for (let block = 0; block < blockCount; block++) start[block] = layout.rows + block * blockRows * 4;
  return layout;
}
