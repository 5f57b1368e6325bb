// A strip is as many rows of every column as stay in the cache, copied into the kernel's memory. Strips start at
// fixed rows of their block, so the sums do not depend on where batches were cut.
import type { Design } from './design.js';
import { type LinearKernel, linearKernel } from './kernel.js';
import type { Rows } from './moments.js';

const STRIP_BYTES = 2 ** 18;
const STRIP_ROWS = { min: 128, max: 2048 };
const FIRST_ADDRESS = 1024;

/** It is valid only until the thread makes another, so use it without awaiting. */
export class Strip {
  /** The features of each kind. The numeric ones are the first columns, centred, with 0 where a value is missing. */
  readonly numeric: number[] = [];
  readonly categorical: number[] = [];
  /** Shape [numeric features + 1]: the weights that `addNumeric` reads, and the products that `dotNumeric` writes. */
  readonly vector: Float64Array;
  rowCount = 0;
  hasWeights = false;
  hasOffsets = false;
  /** Positions among the columns. Each output has a free column, from `scores` on. */
  readonly at: Record<'labels' | 'categorical' | 'weights' | 'offsets' | 'scores', number>;
  readonly #kernel: LinearKernel;
  readonly #doubles: Float64Array;
  readonly #capacity: number;
  readonly #stride: number;

  constructor(private readonly design: Design) {
    const { categories, outputs } = design;
    for (const [feature, count] of categories.entries())
      (count === undefined ? this.numeric : this.categorical).push(feature);
    const labels = this.numeric.length;
    const weights = categories.length + 1;
    this.at = { labels, categorical: labels + 1, weights, offsets: weights + 1, scores: weights + 2 };
    const columns = this.at.scores + outputs;
    const fitting = 2 ** Math.floor(Math.log2(STRIP_BYTES / 8 / columns));
    this.#capacity = Math.max(STRIP_ROWS.min, Math.min(STRIP_ROWS.max, fitting));
    // Columns a power of two apart would compete for the same lines of the cache.
    this.#stride = 8 * this.#capacity + 64;
    const vector = this.#address(columns);
    this.#kernel = linearKernel(vector + 8 * (labels + 4));
    this.#doubles = new Float64Array(this.#kernel.memory.buffer);
    this.vector = this.#doubles.subarray(vector / 8, vector / 8 + labels + 1);
  }

  /** Fills the strip with each part of a block's rows in turn. */
  *over(block: Rows[]): Generator<void> {
    this.hasWeights = block[0].labels.weights !== undefined;
    this.hasOffsets = block[0].labels.offsets !== undefined;
    const { numeric, categorical, design } = this;
    let filled = 0;
    for (const [position, { matrix, labels }] of block.entries()) {
      const of = (features: number[]) => features.map((feature) => matrix.columns[feature]);
      const sources = [...of(numeric), labels.values, ...of(categorical), labels.weights, labels.offsets];
      for (let from = 0; from < matrix.rowCount; ) {
        const to = Math.min(matrix.rowCount, from + this.#capacity - filled);
        for (let i = 0; i < sources.length; i++) {
          const cells = sources[i];
          if (cells) this.#doubles.set(cells.subarray(from, to), this.#address(i) / 8 + filled);
        }
        filled += to - from;
        from = to;
        if (filled < this.#capacity && (to < matrix.rowCount || position < block.length - 1)) continue;
        this.rowCount = filled;
        for (let i = 0; i < numeric.length; i++) this.center(i, design.means[design.offsets[numeric[i]]]);
        filled = 0;
        yield;
      }
    }
  }

  column(position: number): Float64Array {
    const start = this.#address(position) / 8;
    return this.#doubles.subarray(start, start + this.rowCount);
  }

  center(position: number, mean: number): void {
    this.#kernel.center(this.#address(position), this.#evenRows(), mean);
  }

  multiply(position: number, by: number): void {
    this.#kernel.multiply(this.#address(position), this.#evenRows(), this.#address(by));
  }

  /** Adds the numeric columns, weighted by `vector`, to a column. */
  addNumeric(into: number): void {
    const { numeric, vector } = this;
    this.#kernel.addColumns(
      FIRST_ADDRESS,
      this.#stride,
      numeric.length,
      this.#evenRows(),
      vector.byteOffset,
      this.#address(into),
    );
  }

  /** Writes to `vector` the dot products of a column with the first `count`. */
  dotNumeric(position: number, count: number): void {
    // The row that makes the count even must add nothing.
    for (let i = 0; this.rowCount % 2 === 1 && i <= count; i++)
      this.#doubles[this.#address(i < count ? i : position) / 8 + this.rowCount] = 0;
    this.#kernel.dotColumns(
      FIRST_ADDRESS,
      this.#stride,
      count,
      this.#evenRows(),
      this.#address(position),
      this.vector.byteOffset,
    );
  }

  #address(position: number): number {
    return FIRST_ADDRESS + position * this.#stride;
  }

  #evenRows(): number {
    return this.rowCount + (this.rowCount % 2);
  }
}
