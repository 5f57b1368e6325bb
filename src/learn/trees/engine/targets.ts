import type { TreeKernel } from './kernel.js';
import type { TreeLayout } from './layout.js';

/** What a forest's trees fit. */
export interface ForestTargets {
  kind: 'forest';
  /** Shape [rows], int32: a class, or a label in whole units. */
  targets: number;
  /** How rows are weighed; see the kernel's `drawRows`. */
  steps: number;
}

/** What boosted trees fit: the gradients of the loss at the present scores. */
export interface BoostingTargets {
  kind: 'boosting';
  /** 0 for squared loss. */
  classCount: number;
  /** Shape [outputs][rows], float32, an output every `scoreBytes`. */
  scores: number;
  scoreBytes: number;
  /** Shape [rows]: a class as a byte, or a number as a float32 in the units of the scores. */
  labels: number;
  normalizers: number;
  gradientScale: number;
  hessianScale: number;
  /** Rows whose 32-bit draw is under these are kept from one tree, or from all. */
  unsampledBelow: number;
  heldOutBelow: number;
  heldOutSeed: number;
  /** Shape [blocks, 2], float64: the loss of all rows, and of the held-out ones. */
  losses: number;
}

export type Targets = ForestTargets | BoostingTargets;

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
  const from = block * blockRows;
  const to = Math.min(from + blockRows, layout.rowCount);
  if (targets.kind === 'forest') {
    const isClass = layout.classCount > 0;
    return kernel.drawRows(from, to, rows, statistics, targets.targets, isClass, seed, targets.steps);
  }
  const { classCount, labels, normalizers, gradientScale: gScale, hessianScale: hScale } = targets;
  const scores = targets.scores + output * targets.scoreBytes;
  const k = classCount === 2 ? 1 : output;
  if (classCount === 0) kernel.squaredLossGradients(from, to, scores, labels, statistics, gScale);
  else kernel.logLossGradients(from, to, scores, normalizers, labels, k, statistics, gScale, hScale);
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
  const { classCount, scores, scoreBytes, labels, normalizers, heldOutSeed: seed } = targets;
  const below = targets.heldOutBelow;
  const from = block * layout.blockRows;
  const to = Math.min(from + layout.blockRows, layout.rowCount);
  const into = targets.losses + block * 16;
  if (classCount === 0) kernel.squaredLoss(from, to, scores, labels, scale, seed, below, into);
  else kernel.logLoss(from, to, scores, scoreBytes, classCount, labels, normalizers, seed, below, into);
}
