import type { TreeKernel } from './kernel.js';
import type { Workspace } from './workspace.js';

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
  workspace: Workspace,
  targets: Targets,
  block: number,
  seed: number,
  output: number,
): number {
  const { rows, statistics, blockRows } = workspace;
  const from = block * blockRows;
  const to = Math.min(from + blockRows, workspace.rowCount);
  if (targets.kind === 'forest') {
    return kernel.drawRows(
      from,
      to,
      rows,
      statistics,
      targets.targets,
      workspace.classCount > 0,
      seed,
      targets.steps,
    );
  }
  const { classCount, labels, normalizers, gradientScale, hessianScale } = targets;
  const scores = targets.scores + output * targets.scoreBytes;
  if (classCount === 0) kernel.squaredLossGradients(from, to, scores, labels, statistics, gradientScale);
  else {
    const k = classCount === 2 ? 1 : output;
    kernel.logLossGradients(
      from,
      to,
      scores,
      normalizers,
      labels,
      k,
      statistics,
      gradientScale,
      hessianScale,
    );
  }
  // Dropped rows stay listed, so that the tree's leaves reach their scores too.
  if (targets.heldOutBelow) kernel.dropRows(from, to, statistics, targets.heldOutSeed, targets.heldOutBelow);
  if (targets.unsampledBelow) kernel.dropRows(from, to, statistics, seed, targets.unsampledBelow);
  kernel.listRows(from, to, rows);
  return rows + to * 4;
}

export function measureBlock(
  kernel: TreeKernel,
  workspace: Workspace,
  targets: BoostingTargets,
  block: number,
  scale: number,
): void {
  const { classCount, scores, scoreBytes, labels, normalizers, heldOutSeed, heldOutBelow } = targets;
  const from = block * workspace.blockRows;
  const to = Math.min(from + workspace.blockRows, workspace.rowCount);
  const into = targets.losses + block * 16;
  if (classCount === 0) kernel.squaredLoss(from, to, scores, labels, scale, heldOutSeed, heldOutBelow, into);
  else
    kernel.logLoss(
      from,
      to,
      scores,
      scoreBytes,
      classCount,
      labels,
      normalizers,
      heldOutSeed,
      heldOutBelow,
      into,
    );
}
