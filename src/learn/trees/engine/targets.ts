import type { LossSpec } from '../../../job/loss-params.js';
import { lossFor } from '../../losses/index.js';
import { rowDraw, type TreeKernel } from './kernel.js';
import type { TreeLayout } from './layout.js';

/** What a forest's trees fit. */
export interface ForestTargets {
  kind: 'forest';
  /** Shape [rows], float32: a class, or a scaled label. */
  targets: number;
  weights: number;
  /** How often rows are drawn; see the kernel's `drawRows`. */
  steps: number;
}

/** What boosted trees fit: the gradients of the loss at the present scores. */
export interface BoostingTargets {
  kind: 'boosting';
  classCount: number;
  /** Without it the loss is squared error or log loss, which the kernel works out. */
  loss?: LossSpec;
  /** Shape [outputs][rows], an output every `scoreBytes`: float32 for classes, and float64 for numbers. */
  scores: number;
  scoreBytes: number;
  /** Shape [rows]: a class as a byte, a float64 under `loss`, or else a float32 from which `shift` is taken. */
  labels: number;
  shift: number;
  weights: number;
  normalizers: number;
  /** What the gradients and hessians of `loss` are divided by. */
  curvature: number;
  /** Rows whose 32-bit draw is under these are kept from one tree, or from all. */
  unsampledBelow: number;
  heldOutBelow: number;
  heldOutSeed: number;
  /** Shape [blocks, SUMS_PER_BLOCK], float64. */
  sums: number;
}

export type Targets = ForestTargets | BoostingTargets;

/** The loss of all rows and of the held-out ones; the sums of |gradient|, hessian and gradient²; room to a cache line. */
export const SUMS_PER_BLOCK = 8;
/** A row whose hessian is 0 counts as dropped. */
const MIN_HESSIAN = 1e-12;

/** Gives a block's rows their statistics for a new tree and lists them. Gives the list's end. */
export function beginBlock(
  kernel: TreeKernel,
  layout: TreeLayout,
  targets: Targets,
  block: number,
  seed: number,
  output: number,
): number {
  const { rows, statistics, blockRows } = layout;
  const { weights } = targets;
  const from = block * blockRows;
  const to = Math.min(from + blockRows, layout.rowCount);
  if (targets.kind === 'forest') {
    const isClass = layout.classCount > 0;
    return kernel.drawRows(
      from,
      to,
      rows,
      statistics,
      targets.targets,
      weights,
      isClass,
      seed,
      targets.steps,
    );
  }
  const { classCount, labels, normalizers } = targets;
  const scores = targets.scores + output * targets.scoreBytes;
  const k = classCount === 2 ? 1 : output;
  // A regression's statistics were written when its loss was measured.
  if (classCount > 0) kernel.logLossGradients(from, to, scores, normalizers, labels, weights, k, statistics);
  // Dropped rows stay listed, so that the tree's leaves reach their scores too.
  if (targets.heldOutBelow) kernel.dropRows(from, to, statistics, targets.heldOutSeed, targets.heldOutBelow);
  if (targets.unsampledBelow) kernel.dropRows(from, to, statistics, seed, targets.unsampledBelow);
  kernel.listRows(from, to, rows);
  return rows + to * 4;
}

export function measureBlock(
  kernel: TreeKernel,
  layout: TreeLayout,
  targets: BoostingTargets,
  block: number,
  scale: number,
): void {
  const { classCount, scores, scoreBytes, labels, weights, normalizers, shift } = targets;
  const { heldOutSeed: seed, heldOutBelow: below } = targets;
  const from = block * layout.blockRows;
  const to = Math.min(from + layout.blockRows, layout.rowCount);
  const into = targets.sums + block * SUMS_PER_BLOCK * 8;
  if (targets.loss) measureLoss(layout, targets, from, to, into);
  else if (classCount > 0)
    kernel.logLoss(from, to, scores, scoreBytes, classCount, labels, weights, normalizers, seed, below, into);
  else
    kernel.squaredLoss(from, to, scores, labels, weights, shift, scale, layout.statistics, seed, below, into);
}

let buffers = new Float64Array(0);

/** What the kernel's `squaredLoss` does, for any `Loss` of one output. */
function measureLoss(
  layout: TreeLayout,
  targets: BoostingTargets,
  from: number,
  to: number,
  into: number,
): void {
  const { buffer } = layout.memory;
  const { curvature, heldOutSeed, heldOutBelow } = targets;
  const count = to - from;
  if (buffers.length < 3 * count) buffers = new Float64Array(3 * count);
  const [gradients, hessians, losses] = [0, 1, 2].map((i) => buffers.subarray(i * count, (i + 1) * count));
  const weights = targets.weights ? new Float32Array(buffer, targets.weights + from * 4, count) : undefined;
  const statistics = new Float32Array(buffer, layout.statistics + from * 8, count * 2);
  const loss = lossFor(0, targets.loss);
  gradients.set(new Float64Array(buffer, targets.scores + from * 8, count));
  loss.differentiate(
    [gradients],
    new Float64Array(buffer, targets.labels + from * 8, count),
    losses,
    hessians,
  );
  const sums = new Float64Array(buffer, into, SUMS_PER_BLOCK).fill(0);
  for (let i = 0; i < count; i++) {
    const weight = weights ? weights[i] : 1;
    statistics[2 * i] = (-weight * gradients[i]) / curvature;
    statistics[2 * i + 1] = weight * Math.max(MIN_HESSIAN, hessians[i] / curvature);
    sums[0] += weight * loss.factor * losses[i];
    if (heldOutBelow && rowDraw(from + i, heldOutSeed) < heldOutBelow)
      sums[1] += weight * loss.factor * losses[i];
    sums[2] += Math.abs(statistics[2 * i]);
    sums[3] += statistics[2 * i + 1];
    sums[4] += statistics[2 * i] * statistics[2 * i];
  }
}
