// A task is the work on one split's two children that a single thread does, once the program has run: their
// histograms, and a bound on what each feature can gain. Like the program, it is a list of steps in shared memory.
import type { TreeKernel } from './kernel.js';
import type { TreeLayout } from './layout.js';
import type { RowRange } from './program.js';

const [STOP, GATHER, SUM, MERGE, SUBTRACT, BOUND] = [0, 1, 2, 3, 4, 5];
/** Each step starts with its kind, its number of features and three arguments. The features follow. */
const HEAD = 5;

export class Tasks {
  count = 0;
  readonly #words: Uint32Array;
  #at = 0;

  constructor(private readonly layout: TreeLayout) {
    this.#words = new Uint32Array(
      layout.memory.buffer,
      layout.tasks,
      (layout.batchSize * layout.taskBytes) / 4,
    );
  }

  /** Later steps belong to a new task. */
  start(): void {
    this.#at = (this.count++ * this.layout.taskBytes) / 4;
    this.#words[this.#at] = STOP;
  }

  gather({ start, end }: RowRange): void {
    this.#step(GATHER, [], start, end, 0);
  }

  /** Makes a histogram of the gathered rows. */
  sum(histogram: number, features: number[]): void {
    this.#step(SUM, features, histogram, 0, 0);
  }

  /** Adds what the helpers have summed in `slot`. */
  merge(histogram: number, slot: number, features: number[]): void {
    this.#step(MERGE, features, histogram, slot * this.layout.histogramBytes, 0);
  }

  /** Takes off another histogram, or the gathered rows if `part` is 0. */
  subtract(histogram: number, part: number, features: number[]): void {
    this.#step(SUBTRACT, features, histogram, part, 0);
  }

  bound(histogram: number, bounds: number, seed: number, features: number[]): void {
    this.#step(BOUND, features, histogram, bounds, seed);
  }

  #step(kind: number, features: number[], a: number, b: number, c: number): void {
    const words = this.#words;
    let at = this.#at;
    words[at++] = kind;
    words[at++] = features.length;
    words[at++] = a;
    words[at++] = b;
    words[at++] = c;
    for (let i = 0; i < features.length; i++) words[at++] = features[i];
    words[at] = STOP;
    this.#at = at;
  }
}

/** Gives what gathers a node's rows from all blocks, and counts them. */
export function rowGatherer(
  kernel: TreeKernel,
  { memory, context, blockCount }: TreeLayout,
  scratch: number,
) {
  const words = new Uint32Array(memory.buffer);
  return (start: number, end: number): number => {
    let count = 0;
    for (let block = 0; block < blockCount; block++) {
      const from = words[(start >>> 2) + block];
      const to = words[(end >>> 2) + block];
      if (from < to) count = kernel.gatherRows(context, scratch, count, from, to);
    }
    return count;
  };
}

export function taskRunner(kernel: TreeKernel, layout: TreeLayout, thread: number): (task: number) => void {
  const { context, columns, tasks, taskBytes } = layout;
  const { scratch } = layout.threads[thread];
  const helpers = layout.threads.slice(1);
  const words = new Uint32Array(layout.memory.buffer);
  const gather = rowGatherer(kernel, layout, scratch);
  return (task) => {
    let count = 0;
    for (let at = (tasks + task * taskBytes) >>> 2; words[at] !== STOP; at += HEAD + words[at + 1]) {
      const kind = words[at];
      const featureCount = words[at + 1];
      const histogram = words[at + 2];
      const other = words[at + 3];
      const features = (at + HEAD) * 4;
      if (kind === GATHER) count = gather(words[at + 2], other);
      else if (kind === BOUND)
        kernel.boundScores(context, scratch, count, histogram, features, featureCount, other, words[at + 4]);
      else if (kind === SUBTRACT && other === 0) {
        kernel.negateGathered(context, scratch, count);
        kernel.accumulate(context, scratch, count, histogram, features, featureCount);
      } else {
        for (let i = 0; i < featureCount; i++) {
          const { cellsOffset, cellsBytes } = columns[words[at + HEAD + i]];
          const cells = histogram + cellsOffset;
          if (kind === SUM) kernel.clearHistogram(cells, cellsBytes);
          else if (kind === SUBTRACT) kernel.subtractHistogram(cells, other + cellsOffset, cellsBytes);
          else
            for (const { histograms } of helpers)
              kernel.drainHistogram(cells, histograms + other + cellsOffset, cellsBytes);
        }
        if (kind === SUM) kernel.accumulate(context, scratch, count, histogram, features, featureCount);
      }
    }
  };
}
