// Boosting's labels and scores, laid out for the kernel.
import { UserError } from '../../base/errors.js';
import { seedOf } from '../../base/hash.js';
import type { Labels } from '../../features/matrix.js';
import { lossSpecOf } from '../../job/loss-params.js';
import type { BoostingParams } from '../../job/tree-params.js';
import { checkLabels, lossFor, withDelta } from '../losses/index.js';
import type { Loss } from '../losses/loss.js';
import { weightedMean, weightedQuantile } from '../weighted.js';
import type { BinnedMatrix } from './binned.js';
import { lessOffsets, type RowWeights, roughMedian, writeScaled, writeWeights } from './common.js';
import { allocate } from './engine/arena.js';
import { type Scales, scalesFor } from './engine/engine.js';
import { rowDraw } from './engine/kernel.js';
import type { TreeLayout } from './engine/layout.js';
import { type BoostingTargets, SUMS_PER_BLOCK } from './engine/targets.js';

const HELD_OUT_SHARE = 0.1;
const DRAWS = 2 ** 32;

export interface Objective {
  targets: BoostingTargets;
  loss: Loss;
  weights: RowWeights;
  /** Shape [outputs]: the best constant scores, in the model's units. */
  base: number[];
  /** A step in the arena, times this, is in the model's units. */
  unit: number;
  heldOutWeight: number;
}

/** Lays out the scores, at their base. */
export function createObjective(
  binned: BinnedMatrix,
  given: Labels,
  params: BoostingParams,
  seed: number,
  blockRows: number,
  resumedBase?: number[],
): Objective {
  const { arena, rowCount } = binned;
  const { classCount } = given;
  const asked = classCount > 0 ? undefined : lossSpecOf(params);
  const isIdentity = lossFor(classCount, asked).link === 'identity';
  const labels = isIdentity ? { ...given, values: lessOffsets(given), offsets: undefined } : given;
  const spec = withDelta(asked, labels);
  const loss = lossFor(classCount, spec);
  checkLabels(loss, labels);
  const weights = writeWeights(arena, labels);
  const scoreBytes = Math.ceil(rowCount / 16) * (classCount ? 64 : 128);
  const heldOutSeed = seedOf(seed, 'early stopping');
  const heldOutBelow = Math.floor(HELD_OUT_SHARE * DRAWS);
  let [heldOutWeight, keptWeight] = [0, 0];
  for (let row = 0; params.earlyStoppingRounds && row < rowCount; row++) {
    if (rowDraw(row, heldOutSeed) < heldOutBelow) heldOutWeight += weights.values?.[row] ?? 1;
    else keptWeight += weights.values?.[row] ?? 1;
  }
  if (keptWeight === 0) heldOutWeight = 0;
  const { base: ownBase, curvature } = bestConstant(loss, labels, weights);
  // A resumed fit may have other rows than the one that chose the base.
  const base = resumedBase ?? ownBase;
  const targets: BoostingTargets = {
    kind: 'boosting',
    ...{ classCount, loss: spec, scoreBytes, curvature, heldOutSeed, shift: 0 },
    scores: allocate(arena, scoreBytes * base.length),
    labels: allocate(arena, rowCount * (classCount ? 1 : spec ? 8 : 4)),
    weights: weights.address,
    normalizers: allocate(arena, classCount ? scoreBytes : 0),
    unsampledBelow: Math.min(DRAWS - 1, Math.floor((1 - params.subsamplingRate) * DRAWS)),
    heldOutBelow: heldOutWeight > 0 ? heldOutBelow : 0,
    sums: allocate(arena, Math.ceil(rowCount / blockRows) * SUMS_PER_BLOCK * 8),
  };
  return {
    targets,
    loss,
    weights,
    base,
    heldOutWeight,
    unit: writeStart(arena.memory.buffer, targets, labels, base),
  };
}

/** Under a log link, `curvature` is the mean hessian there, so that L2 does not depend on the label's units. */
function bestConstant(loss: Loss, { values, classCount, offsets }: Labels, { values: weights }: RowWeights) {
  // Half a row each keeps the logarithm finite for a class that these rows lack.
  const counts = new Array<number>(classCount).fill(0.5);
  for (let row = 0; classCount > 0 && row < values.length; row++)
    counts[values[row]] += weights ? weights[row] : 1;
  const base = loss.start({
    mean: weightedMean(values, weights),
    classRows: counts.map((count) => count / values.length),
    quantile: (share) => weightedQuantile(values, weights, share),
  });
  let curvature = 1;
  if (offsets || loss.link === 'log') {
    base[0] -= offsets ? weightedMean(offsets, weights) : 0;
    const [gradients, hessians, losses] = [0, 1, 2].map(() => new Float64Array(values.length));
    // Offsets leave no closed form, so take Newton's steps.
    for (let steps = offsets ? 20 : 1, step = 1; steps > 0 && Math.abs(step) > 1e-9; steps--) {
      for (let row = 0; row < values.length; row++) gradients[row] = base[0] + (offsets ? offsets[row] : 0);
      loss.differentiate([gradients], values, losses, hessians);
      curvature = weightedMean(hessians, weights);
      step = offsets ? weightedMean(gradients, weights) / curvature || 0 : 0;
      base[0] -= Math.max(-2, Math.min(2, step));
    }
  }
  return classCount ? { base: base.map(Math.fround), curvature: 1 } : { base, curvature };
}

/** Gives the unit. */
function writeStart(buffer: ArrayBuffer, targets: BoostingTargets, labels: Labels, base: number[]): number {
  const { values, classCount, offsets } = labels;
  const { length } = values;
  if (classCount === 0 && !targets.loss) {
    const center = roughMedian(values);
    const unit = writeScaled(values, center, new Float32Array(buffer, targets.labels, length));
    new Float64Array(buffer, targets.scores, length).fill(0);
    targets.shift = (base[0] - center) / unit;
    return unit;
  }
  new (classCount ? Uint8Array : Float64Array)(buffer, targets.labels, length).set(values);
  for (const [output, score] of base.entries()) {
    const address = targets.scores + output * targets.scoreBytes;
    const scores = new (classCount ? Float32Array : Float64Array)(buffer, address, length).fill(score);
    for (let row = 0; offsets && row < length; row++) scores[row] += offsets[row];
  }
  return 1;
}

export interface Measured {
  /** Mean losses, in the model's units. */
  training: number;
  heldOut: number | undefined;
  scales: Scales;
  /** The variance of a gradient for each unit of hessian. */
  noise: number;
}

/** What the last `measure` step found. */
export function readMeasured(
  { targets, unit, heldOutWeight, weights }: Objective,
  layout: TreeLayout,
): Measured {
  const { memory, blockCount, rowCount } = layout;
  const blocks = new Float64Array(memory.buffer, targets.sums, blockCount * SUMS_PER_BLOCK);
  const totals = new Float64Array(SUMS_PER_BLOCK);
  for (let at = 0; at < blocks.length; at++) totals[at % SUMS_PER_BLOCK] += blocks[at];
  const [all, heldOut, gradients, hessians, squares] = totals;
  const training = (all - heldOut) / (rowCount - heldOutWeight);
  const losses = {
    training: training * unit * unit,
    heldOut: heldOutWeight ? (heldOut / heldOutWeight) * unit * unit : undefined,
  };
  // Under log loss no gradient is above 1 nor any hessian above a quarter, and a gradient's variance is its hessian.
  if (targets.classCount > 0)
    return { ...losses, scales: scalesFor(layout, rowCount, rowCount / 4), noise: weights.varianceFactor };
  if (!targets.loss)
    return {
      ...losses,
      scales: scalesFor(layout, gradients, rowCount),
      noise: training * weights.varianceFactor,
    };
  if (!Number.isFinite(all + gradients + hessians))
    throw new UserError(
      `The loss ${targets.loss.name} overflows. Scale down the label or the offset in "derive".`,
    );
  return { ...losses, scales: scalesFor(layout, gradients, hessians), noise: squares / hessians };
}
