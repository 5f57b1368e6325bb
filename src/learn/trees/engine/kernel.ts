import { mix32 } from '../../../base/hash.js';
import { instantiateKernel } from '../../../kernels/load.js';

/**
 * The loops of tree training. Every array is an address in shared memory.
 *
 * - `from` and `to` bound a block of row numbers; `from` is a multiple of 4, and so is the number of rows written.
 * - `start` and `end` bound a node's part of `rows`, an array of uint32 row numbers.
 * - `statistics` has shape [rows, 2], int32: a row's gradient (or its class) and its hessian (or its weight).
 *   They are whole numbers so that their sums are exact, in any order and on any number of threads.
 * - A histogram has a cell for each bin. A pair cell is two int64: the gradient, and `rows << countShift | hessian`.
 *   A class cell is uint32: the rows, then the weight of each class.
 */
export interface TreeKernel {
  /** Writes each row's own number. */
  listRows(from: number, to: number, rows: number): void;
  /**
   * Weighs each row by how many of eight int32 `steps` its 30-bit draw exceeds, writes its statistics from the int32
   * `targets`, and lists the rows of some weight. Gives the list's end.
   */
  drawRows(
    from: number,
    to: number,
    rows: number,
    statistics: number,
    targets: number,
    isClass: boolean,
    seed: number,
    steps: number,
  ): number;
  /** Zeroes the statistics of the rows whose 32-bit draw is under `below`, so that no histogram sees them. */
  dropRows(from: number, to: number, statistics: number, seed: number, below: number): void;
  /** Moves to the front, in order, the rows whose bin has a 1 in the bytes `goesLeft`. Gives their end. */
  partition(
    start: number,
    end: number,
    column: number,
    isWide: boolean,
    goesLeft: number,
    spare: number,
  ): number;

  /** `features` has shape [featureCount, 2], uint32: a byte column, and the offset of its cells in `histogram`. */
  accumulatePairs(
    start: number,
    end: number,
    statistics: number,
    countShift: number,
    histogram: number,
    features: number,
    featureCount: number,
  ): void;
  accumulateWidePairs(
    start: number,
    end: number,
    statistics: number,
    countShift: number,
    cells: number,
    column: number,
  ): void;
  accumulateClasses(
    start: number,
    end: number,
    statistics: number,
    cellBytes: number,
    cells: number,
    column: number,
    isWide: boolean,
  ): void;
  clearHistogram(cells: number, bytes: number): void;
  /** Adds `from` to `into`, and zeroes it. */
  drainHistogram(into: number, from: number, bytes: number): void;
  subtractHistogram(into: number, whole: number, part: number, bytes: number): void;
  /** Writes float64 `[rows, hessian, gradient, bin]` for each bin that has rows. Gives their number. */
  unpackPairs(
    cells: number,
    binCount: number,
    countShift: number,
    gradientUnit: number,
    hessianUnit: number,
    into: number,
  ): number;
  /** The same, as `[rows, weight, ...each class's weight, bin]`. */
  unpackClasses(cells: number, binCount: number, cellBytes: number, classCount: number, into: number): number;

  /** `scores` are float32, and so are `labels`, unless they are classes: those are bytes. */
  addToScores(start: number, end: number, scores: number, value: number): void;
  /**
   * Writes two float64: the loss of `scale` times the scores on all rows, and on those that `dropRows` drops with
   * this seed and bound.
   */
  squaredLoss(
    from: number,
    to: number,
    scores: number,
    labels: number,
    scale: number,
    seed: number,
    below: number,
    into: number,
  ): void;
  /**
   * The same without a scale, and each row's log of the sum of e^score. Class k's scores are at `scores + k * scoreBytes`;
   * with two classes there are only those of class 1, and class 0 scores 0.
   */
  logLoss(
    from: number,
    to: number,
    scores: number,
    scoreBytes: number,
    classCount: number,
    labels: number,
    normalizers: number,
    seed: number,
    below: number,
    into: number,
  ): void;
  /** "Gradients" point downhill here: a leaf's value is their sum over the sum of hessians. */
  squaredLossGradients(
    from: number,
    to: number,
    scores: number,
    labels: number,
    statistics: number,
    gradientScale: number,
  ): void;
  logLossGradients(
    from: number,
    to: number,
    scores: number,
    normalizers: number,
    labels: number,
    k: number,
    statistics: number,
    gradientScale: number,
    hessianScale: number,
  ): void;
}

/** The 32 random bits by which the kernel draws a row. */
export const rowDraw = (row: number, seed: number): number => mix32(Math.imul(row, 0x9e3779b1) ^ seed);

export const treeKernel = (memory: WebAssembly.Memory): TreeKernel =>
  instantiateKernel('trees', { env: { memory } });
