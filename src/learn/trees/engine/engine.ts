import { type TreeKernel, treeKernel } from './kernel.js';
import { CONTEXT, NODE_FIELDS, type TreeLayout } from './layout.js';
import { blockRunner, Program, type RowRange } from './program.js';
import type { Targets } from './targets.js';
import { rowGatherer, Tasks, taskRunner } from './tasks.js';
import { type Runners, runItems, type WorkQueue } from './work-queue.js';

const [BLOCKS, TASKS] = [0, 1];

/** Where a node's data lie. */
export interface NodeData extends RowRange {
  /** Its position among its batch's children. */
  slot: number;
  /** 0 for a node that is searched from its rows. */
  histogram: number;
  bounds: number;
}

/** What gradients and hessians are multiplied by before they are rounded. Both are powers of two. */
export interface Scales {
  gradient: number;
  hessian: number;
}

/** The finest scales at which these sums of |gradient| and of hessians fit a cell, and a float64 exactly. */
export function scalesFor({ countShift }: TreeLayout, gradients: number, hessians: number): Scales {
  const scaleOf = (sum: number, bits: number) => (sum > 0 ? 2 ** (bits - 1 - Math.ceil(Math.log2(sum))) : 1);
  return { gradient: scaleOf(gradients, 51), hessian: scaleOf(hessians, Math.min(51, countShift)) };
}

export const runnersFor = (
  kernel: TreeKernel,
  layout: TreeLayout,
  targets: Targets,
  thread: number,
): Runners => [blockRunner(kernel, layout, targets, thread), taskRunner(kernel, layout, thread)];

/** What the grower asks of the rows: programs and tasks run on them, and the histograms that come of it. */
export class Engine {
  readonly program: Program;
  readonly tasks: Tasks;
  /** Shape [bins that have rows, width + 3]: what `unpack` wrote last. */
  readonly entries: Float64Array;
  readonly #doubles: Float64Array;
  readonly #context: Uint32Array;
  readonly #kernel: TreeKernel;
  readonly #runners: Runners;
  readonly #gather: (start: number, end: number) => number;
  #scales: Scales = { gradient: 1, hessian: 1 };
  /** The node whose rows lie gathered for `unpack`. */
  #gathered: NodeData | undefined;
  #gatheredCount = 0;

  constructor(
    readonly layout: TreeLayout,
    targets: Targets,
    private readonly queue?: WorkQueue,
  ) {
    const { memory, blockCount } = layout;
    this.#kernel = treeKernel(memory);
    this.entries = new Float64Array(memory.buffer, layout.unpacked);
    this.#doubles = new Float64Array(memory.buffer);
    this.#context = new Uint32Array(memory.buffer, layout.context, CONTEXT.features / 4);
    this.#runners = runnersFor(this.#kernel, layout, targets, 0);
    this.#gather = rowGatherer(this.#kernel, layout, layout.threads[0].scratch);
    this.tasks = new Tasks(layout);
    this.program = new Program(layout, () => {
      this.#gathered = undefined;
      runItems(queue, this.#runners, BLOCKS, blockCount);
    });
  }

  /** Must come before each tree. */
  configure(scales: Scales, rules: { l2: number; minRows: number; isRandom: boolean }): void {
    const { context, rowCount } = this.layout;
    this.#scales = scales;
    this.#doubles.set([scales.gradient, scales.hessian, rules.l2 * scales.hessian], context / 8);
    this.#context[CONTEXT.minRows / 4] = Math.min(rules.minRows, rowCount);
    this.#context[CONTEXT.isRandom / 4] = Number(rules.isRandom);
  }

  /** Adds to the current task the making of a node's histogram for some features. */
  sum(node: NodeData, rowCount: number, features: number[]): void {
    if (features.length === 0) return;
    const { columns, gatheredRows, threads } = this.layout;
    if (rowCount <= gatheredRows) {
      this.tasks.gather(node);
      this.tasks.sum(node.histogram, features);
      return;
    }
    for (const feature of features)
      this.#kernel.clearHistogram(node.histogram + columns[feature].cellsOffset, columns[feature].cellsBytes);
    this.program.accumulate(node, node.histogram, node.slot, features);
    if (threads.length > 1) this.tasks.merge(node.histogram, node.slot, features);
  }

  /** Adds to the current task the bounds of a node with these sums. Class cells have none. */
  bound(node: NodeData, sums: number[], noise: number, seed: number, features: number[]): void {
    if (features.length === 0 || this.layout.classCount > 0) return;
    const at = node.bounds / 8;
    this.#doubles[at] = sums[0];
    this.#doubles[at + 1] = sums[1] * this.#scales.hessian;
    this.#doubles[at + 2] = sums[2] * this.#scales.gradient;
    this.#doubles[at + 3] = (noise * this.#scales.gradient ** 2) / this.#scales.hessian;
    this.tasks.bound(node.histogram, node.bounds, seed, features);
  }

  /** Runs the program, and then the tasks. */
  finish(): void {
    if (this.tasks.count === 0) return;
    this.program.run();
    this.#gathered = undefined;
    runItems(this.queue, this.#runners, TASKS, this.tasks.count);
    this.tasks.count = 0;
  }

  /** The position of the highest of a node's `count` bounds, or -1 if it is not above `floor`. Each is given once. */
  nextBound(node: NodeData, count: number, floor: number): number {
    const doubles = this.#doubles;
    const first = node.bounds / 8 + NODE_FIELDS;
    let best = first;
    for (let at = first + 1; at < first + count; at++) if (doubles[at] > doubles[best]) best = at;
    const { gradient, hessian } = this.#scales;
    const bound = (doubles[best] / gradient / gradient) * hessian;
    doubles[best] = Number.NEGATIVE_INFINITY;
    return bound > floor ? best - first : -1;
  }

  /** Fills `entries` with a node's sums by the bins of one feature, and gives their number. */
  unpack(node: NodeData, feature: number): number {
    const { columns, classCount, cellBytes, countShift, unpacked, context, threads } = this.layout;
    const gradientUnit = 1 / this.#scales.gradient;
    const hessianUnit = 1 / this.#scales.hessian;
    if (node.histogram === 0) {
      if (this.#gathered !== node) this.#gatheredCount = this.#gather(node.start, node.end);
      this.#gathered = node;
      const { scratch } = threads[0];
      return this.#kernel.unpackGathered(
        context,
        scratch,
        this.#gatheredCount,
        feature,
        gradientUnit,
        hessianUnit,
        unpacked,
      );
    }
    const { binCount, cellsOffset } = columns[feature];
    const cells = node.histogram + cellsOffset;
    return classCount > 0
      ? this.#kernel.unpackClasses(cells, binCount, cellBytes, classCount, hessianUnit, unpacked)
      : this.#kernel.unpackPairs(cells, binCount, countShift, gradientUnit, hessianUnit, unpacked);
  }
}
