// A program is a list of steps that is run on every block of rows. It lies in shared memory, as 32-bit words, so
// that threads meet once for a whole level of a tree, and a block stays in cache from the first step to the last.
import type { Routing } from '../grow/split.js';
import type { TreeKernel } from './kernel.js';
import { PROGRAM_BYTES, type TreeLayout } from './layout.js';
import { beginBlock, measureBlock, type Targets } from './targets.js';

const [STOP, BEGIN, MEASURE, PARTITION, ADD, ACCUMULATE] = [0, 1, 2, 3, 4, 5];
/** Each step starts with its kind, its length in words, and the two boundaries of its rows. */
const HEAD = 4;
/** A strip's gathered pairs and bins stay in the cache while every feature walks over them. */
const STRIP_BYTES = 4 * 4096;

/** The addresses of the boundaries around a node's rows. */
export interface RowRange {
  start: number;
  end: number;
}

/** Writes steps. They take effect, in order, by the time `run` returns. */
export class Program {
  readonly #words: Uint32Array;
  readonly #floats: Float32Array;
  readonly #bytes: Uint8Array;
  #length = 0;

  constructor(
    private readonly layout: TreeLayout,
    private readonly runOnAllBlocks: () => void,
  ) {
    const { memory, program } = layout;
    this.#words = new Uint32Array(memory.buffer, program, PROGRAM_BYTES / 4);
    this.#floats = new Float32Array(memory.buffer, program, PROGRAM_BYTES / 4);
    this.#bytes = new Uint8Array(memory.buffer, program, PROGRAM_BYTES);
  }

  /** Puts all rows in the root of a new tree. */
  begin(seed: number, output: number): void {
    this.#words.set([seed, output], this.#step(BEGIN, this.layout, 2));
  }

  /** Sums the loss. The next trees' gradients are taken at these scores. */
  measure(scale: number): void {
    this.#floats[this.#step(MEASURE, this.layout, 1)] = scale;
  }

  /** Sets the boundary `middle`. The step holds a byte for each bin, 1 where it goes left; the last bin is that of NaN. */
  partition(range: RowRange, middle: number, { feature, leftBins, missingLeft }: Routing): void {
    const { binCount } = this.layout.columns[feature];
    const wordCount = (binCount + 3) >> 2;
    const at = this.#step(PARTITION, range, 2 + wordCount) + 2;
    const words = this.#words;
    words[at - 2] = middle;
    words[at - 1] = feature;
    // Loops, since `fill` and `set` are slow on shared memory.
    const leftCount = typeof leftBins === 'number' ? leftBins + 1 : 0;
    for (let i = 0; i < wordCount; i++) words[at + i] = i < leftCount >> 2 ? 0x01010101 : 0;
    for (let bin = leftCount & ~3; bin < leftCount; bin++) this.#bytes[at * 4 + bin] = 1;
    if (typeof leftBins !== 'number') for (const bin of leftBins) this.#bytes[at * 4 + bin] = 1;
    this.#bytes[at * 4 + binCount - 1] = Number(missingLeft);
  }

  addToScores(range: RowRange, scores: number, value: number): void {
    const at = this.#step(ADD, range, 2);
    this.#words[at] = scores;
    this.#floats[at + 1] = value;
  }

  /** Adds rows to a histogram. A helper adds them to its own in `slot` instead. */
  accumulate(range: RowRange, histogram: number, slot: number, features: number[]): void {
    const at = this.#step(ACCUMULATE, range, 2 + features.length);
    this.#words[at] = histogram;
    this.#words[at + 1] = slot * this.layout.histogramBytes;
    for (let i = 0; i < features.length; i++) this.#words[at + 2 + i] = features[i];
  }

  run(): void {
    if (this.#length === 0) return;
    this.#words[this.#length] = STOP;
    this.#length = 0;
    this.runOnAllBlocks();
  }

  /** Gives the position of the step's own words. */
  #step(kind: number, { start, end }: RowRange, wordCount: number): number {
    if (this.#length + HEAD + wordCount >= this.#words.length) this.run();
    const at = this.#length;
    this.#words[at] = kind;
    this.#words[at + 1] = HEAD + wordCount;
    this.#words[at + 2] = start / 4;
    this.#words[at + 3] = end / 4;
    this.#length += HEAD + wordCount;
    return at + HEAD;
  }
}

/** Runs the layout's program on one block at a time, as the given thread. */
export function blockRunner(
  kernel: TreeKernel,
  layout: TreeLayout,
  targets: Targets,
  thread: number,
): (block: number) => void {
  const { memory, program, columns, context, stride } = layout;
  const isDouble = targets.kind === 'boosting' && targets.classCount === 0;
  const { scratch, histograms } = layout.threads[thread];
  const boundaries = new Uint32Array(memory.buffer);
  const words = new Uint32Array(memory.buffer, program, PROGRAM_BYTES / 4);
  const floats = new Float32Array(memory.buffer, program, PROGRAM_BYTES / 4);
  return (block) => {
    for (let step = 0; words[step] !== STOP; step += words[step + 1]) {
      const kind = words[step];
      const start = boundaries[words[step + 2] + block];
      const end = boundaries[words[step + 3] + block];
      const at = step + HEAD;
      const tail = program + (at + 2) * 4;
      if (kind === PARTITION) {
        const { address, isWide } = columns[words[at + 1]];
        boundaries[(words[at] >>> 2) + block] = kernel.partition(
          start,
          end,
          address,
          stride,
          isWide,
          tail,
          scratch,
        );
      } else if (kind === ADD) kernel.addToScores(start, end, words[at], isDouble, floats[at + 1]);
      else if (kind === BEGIN) {
        const listEnd = beginBlock(kernel, layout, targets, block, words[at], words[at + 1]);
        boundaries[words[step + 3] + block] = listEnd;
      } else if (kind === MEASURE) {
        if (targets.kind === 'boosting') measureBlock(kernel, layout, targets, block, floats[at]);
      } else if (start < end) {
        const histogram = thread === 0 ? words[at] : histograms + words[at + 1];
        for (let from = start; from < end; from += STRIP_BYTES) {
          const count = kernel.gatherRows(context, scratch, 0, from, Math.min(end, from + STRIP_BYTES));
          kernel.accumulate(context, scratch, count, histogram, tail, words[step + 1] - HEAD - 2);
        }
      }
    }
  };
}
