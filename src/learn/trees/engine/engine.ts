import { type BlockQueue, hasWorked, runBlocks } from './block-queue.js';
import { type TreeKernel, treeKernel } from './kernel.js';
import type { TreeLayout } from './layout.js';
import { blockRunner, Program, type RowRange } from './program.js';
import type { Targets } from './targets.js';

/** One of a level's histograms. */
export interface Slot {
  depth: number;
  slot: number;
}

/** What the grower asks of the rows: programs run on them, and the histograms that come of it. */
export class Engine {
  readonly program: Program;
  /** Shape [bins that have rows, width + 3]: what `unpack` wrote last. */
  readonly entries: Float64Array;
  readonly #kernel: TreeKernel;
  #unfinished: { at: Slot; features: number[] }[] = [];

  constructor(
    readonly layout: TreeLayout,
    targets: Targets,
    private readonly queue?: BlockQueue,
  ) {
    const { memory, blockCount } = layout;
    this.#kernel = treeKernel(memory);
    this.entries = new Float64Array(memory.buffer, layout.unpacked);
    const runBlock = blockRunner(this.#kernel, layout, targets, 0);
    this.program = new Program(layout, () => {
      if (queue) runBlocks(queue, blockCount, runBlock);
      else for (let block = 0; block < blockCount; block++) runBlock(block);
    });
  }

  /** Starts a histogram of some features. Those started before one `finish` must be of the same depth. */
  accumulate(range: RowRange, at: Slot, features: number[]): void {
    const { columns, levels, histogramBytes } = this.layout;
    for (const feature of features)
      this.#kernel.clearHistogram(this.#cells(at, feature), columns[feature].cellsBytes);
    this.program.accumulate(range, levels[at.depth].histograms, at.slot * histogramBytes, features);
    this.#unfinished.push({ at, features });
  }

  /** Completes the histograms that were started, with what the helpers have summed. */
  finish(): void {
    if (this.#unfinished.length === 0) return;
    this.program.run();
    const { columns, threads, histogramBytes } = this.layout;
    for (let thread = 1; this.queue && thread < threads.length; thread++) {
      if (!hasWorked(this.queue, thread)) continue;
      for (const { at, features } of this.#unfinished) {
        const own = threads[thread].histograms + at.slot * histogramBytes;
        for (const feature of features) {
          const { cellsOffset, cellsBytes } = columns[feature];
          this.#kernel.drainHistogram(this.#cells(at, feature), own + cellsOffset, cellsBytes);
        }
      }
    }
    this.#unfinished = [];
  }

  subtract(into: Slot, whole: Slot, part: Slot, features: number[]): void {
    for (const feature of features) {
      const [a, b, c] = [into, whole, part].map((at) => this.#cells(at, feature));
      this.#kernel.subtractHistogram(a, b, c, this.layout.columns[feature].cellsBytes);
    }
  }

  /** Fills `entries` from one feature's histogram, and gives their number. */
  unpack(at: Slot, feature: number): number {
    const { columns, classCount, cellBytes, countShift, gradientUnit, hessianUnit, unpacked } = this.layout;
    const cells = this.#cells(at, feature);
    const { binCount } = columns[feature];
    return classCount > 0
      ? this.#kernel.unpackClasses(cells, binCount, cellBytes, classCount, unpacked)
      : this.#kernel.unpackPairs(cells, binCount, countShift, gradientUnit, hessianUnit, unpacked);
  }

  #cells({ depth, slot }: Slot, feature: number): number {
    const { levels, histogramBytes, columns } = this.layout;
    return levels[depth].histograms + slot * histogramBytes + columns[feature].cellsOffset;
  }
}
