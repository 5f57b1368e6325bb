// A forest's labels, laid out for the kernel.
import type { Labels } from '../../features/matrix.js';
import { lessOffsets, roughMedian, writeScaled } from './common.js';
import { type Scales, scalesFor } from './engine/engine.js';
import type { TreeLayout } from './engine/layout.js';

/** A row is drawn at most so many times. */
export const MAX_DRAWS = 8;

/** A label is `center + unit * target`. */
export interface LabelScale {
  center: number;
  unit: number;
  /** Of the targets: their range, variance and weighted sum of sizes. */
  lowest: number;
  highest: number;
  variance: number;
  size: number;
}

export function writeTargets(
  labels: Labels,
  weights: Float32Array | undefined,
  targets: Float32Array,
): LabelScale {
  if (labels.classCount > 0) {
    targets.set(labels.values);
    return { center: 0, unit: 1, lowest: 0, highest: 1, variance: 0, size: 0 };
  }
  const values = lessOffsets(labels);
  const center = roughMedian(values);
  const unit = writeScaled(values, center, targets);
  let [lowest, highest, sum, squares, size] = [0, 0, 0, 0, 0];
  for (let row = 0; row < targets.length; row++) {
    const target = targets[row];
    const weighted = weights ? weights[row] * target : target;
    if (target < lowest) lowest = target;
    if (target > highest) highest = target;
    sum += weighted;
    squares += weighted * target;
    size += Math.abs(weighted);
  }
  const variance = squares / targets.length - (sum / targets.length) ** 2;
  return { center, unit, lowest, highest, variance, size };
}

/** Shares of classes need one scale for both sums. A class cell has 31 bits, and a row's "gradient" is its class. */
export function forestScales(layout: TreeLayout, classCount: number, { size }: LabelScale): Scales {
  const weight = MAX_DRAWS * layout.rowCount;
  if (classCount > 2) return { gradient: 1, hessian: 2 ** Math.max(0, 30 - Math.ceil(Math.log2(weight))) };
  const scales = scalesFor(layout, MAX_DRAWS * size, weight);
  return classCount === 2 ? { ...scales, gradient: scales.hessian } : scales;
}
