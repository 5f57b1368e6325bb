// Boosting's labels and scores, laid out for the kernel.
import { seedOf } from '../../base/hash.js';
import type { Labels } from '../../features/matrix.js';
import type { BoostingParams } from '../../job/tree-params.js';
import { lossFor } from '../losses/index.js';
import type { BinnedMatrix } from './binned.js';
import { powerOfTwoOver, summarize } from './common.js';
import { allocate } from './engine/arena.js';
import { rowDraw } from './engine/kernel.js';
import { type CellFormat, countShiftFor, type TreeLayout } from './engine/layout.js';
import type { BoostingTargets } from './engine/targets.js';

/** Gradients start within ±1, which leaves an int32 room for eight times that. */
const GRADIENT_SCALE = 2 ** 28;
const HELD_OUT_SHARE = 0.1;
const DRAWS = 2 ** 32;

export interface Objective {
  targets: BoostingTargets;
  format: CellFormat;
  /** Shape [outputs]: the best constant scores, in the model's units. */
  base: number[];
  /** A step in the arena, times this, is in the model's units. */
  unit: number;
  heldOutRows: number;
}

/** Lays out the scores, at their base. */
export function createObjective(
  binned: BinnedMatrix,
  labels: Labels,
  params: BoostingParams,
  seed: number,
  blockRows: number,
): Objective {
  const { arena, rowCount } = binned;
  const { classCount } = labels;
  const scoreBytes = Math.ceil(rowCount / 16) * 64;
  const heldOutSeed = seedOf(seed, 'early stopping');
  const heldOutBelow = Math.floor(HELD_OUT_SHARE * DRAWS);
  const heldOutRows = params.earlyStoppingRounds ? countDrawsBelow(rowCount, heldOutSeed, heldOutBelow) : 0;
  // A hessian is at most a quarter. It gets all the bits that the row count leaves.
  const hessianScale = classCount ? 4 * 2 ** Math.min(28, 2 * countShiftFor(rowCount) - 64) : 1;
  const targets: BoostingTargets = {
    kind: 'boosting',
    classCount,
    scores: allocate(arena, scoreBytes * (classCount > 2 ? classCount : 1)),
    scoreBytes,
    labels: allocate(arena, classCount ? rowCount : scoreBytes),
    normalizers: allocate(arena, classCount ? scoreBytes : 0),
    gradientScale: GRADIENT_SCALE,
    hessianScale,
    unsampledBelow: Math.min(DRAWS - 1, Math.floor((1 - params.subsamplingRate) * DRAWS)),
    heldOutBelow: heldOutRows > 0 && heldOutRows < rowCount ? heldOutBelow : 0,
    heldOutSeed,
    losses: allocate(arena, Math.ceil(rowCount / blockRows) * 16),
  };
  return {
    targets,
    format: { classCount: 0, gradientUnit: 1 / GRADIENT_SCALE, hessianUnit: 1 / hessianScale },
    heldOutRows: targets.heldOutBelow ? heldOutRows : 0,
    ...(classCount ? startAtClassShares : startAtMean)(arena.memory.buffer, targets, labels),
  };
}

function countDrawsBelow(rowCount: number, seed: number, below: number): number {
  let count = 0;
  for (let row = 0; row < rowCount; row++) if (rowDraw(row, seed) < below) count++;
  return count;
}

type Start = Pick<Objective, 'base' | 'unit'>;

function startAtMean(buffer: ArrayBuffer, targets: BoostingTargets, { values }: Labels): Start {
  const { lowest, highest, mean } = summarize(values);
  const unit = powerOfTwoOver(Math.max(highest - mean, mean - lowest));
  new Float32Array(buffer, targets.scores, values.length).fill(0);
  const labels = new Float32Array(buffer, targets.labels, values.length);
  for (let row = 0; row < values.length; row++) labels[row] = (values[row] - mean) / unit;
  return { base: [mean], unit };
}

function startAtClassShares(
  buffer: ArrayBuffer,
  targets: BoostingTargets,
  { values, classCount }: Labels,
): Start {
  const classes = new Uint8Array(buffer, targets.labels, values.length);
  classes.set(values);
  // Half a row each keeps the logarithm finite for a class that these rows lack.
  const counts = new Array<number>(classCount).fill(0.5);
  for (let row = 0; row < classes.length; row++) counts[classes[row]]++;
  const classRows = counts.map((count) => count / values.length);
  const base = lossFor(classCount).start({ mean: 0, classRows }).map(Math.fround);
  for (const [output, score] of base.entries()) {
    new Float32Array(buffer, targets.scores + output * targets.scoreBytes, values.length).fill(score);
  }
  return { base, unit: 1 };
}

/** The mean losses that the last `measure` step found, in the model's units. */
export function readLosses(
  { targets, unit, heldOutRows }: Objective,
  { memory, blockCount, rowCount }: TreeLayout,
): { training: number; heldOut: number | undefined } {
  const losses = new Float64Array(memory.buffer, targets.losses, blockCount * 2);
  let all = 0;
  let heldOut = 0;
  for (let block = 0; block < blockCount; block++) {
    all += losses[block * 2] * unit * unit;
    heldOut += losses[block * 2 + 1] * unit * unit;
  }
  return {
    training: (all - heldOut) / (rowCount - heldOutRows),
    heldOut: heldOutRows ? heldOut / heldOutRows : undefined,
  };
}
