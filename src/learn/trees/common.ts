import { setImmediate } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import { didYouMean, quote } from '../../base/words.js';
import type { Labels } from '../../features/matrix.js';
import type { FeaturePlan } from '../../model/feature-steps.js';
import { featureSources } from '../../model/sources.js';
import { totalWeight } from '../weighted.js';
import type { Bins } from './bins.js';
import { type Arena, allocate } from './engine/arena.js';

export interface FitOptions {
  seed: number;
  /** The most threads to use, the caller's included. The model does not depend on it. */
  threads: number;
  /** By which `monotone` finds its columns. */
  features?: FeaturePlan;
}

const BUSY_MILLISECONDS = 50;

/** Await the result between trees: now and then it lets the thread's timers and messages through. */
export function createYielder(): () => Promise<void> {
  let last = performance.now();
  return async () => {
    if (performance.now() - last < BUSY_MILLISECONDS) return;
    await setImmediate();
    last = performance.now();
  };
}

/** The median of some evenly spaced values. Labels are taken about it, so that far ones cost the rest no precision. */
export function roughMedian(values: Float64Array): number {
  const length = Math.min(values.length, 1001);
  return Float64Array.from({ length }, (_, i) => values[Math.floor((i * values.length) / length)]).sort()[
    length >> 1
  ];
}

/** Writes `(value - center) / unit`, and gives the unit: a power of two that brings all within ±1. */
export function writeScaled(values: Float64Array, center: number, into: Float32Array): number {
  let reach = 0;
  for (let row = 0; row < values.length; row++) reach = Math.max(reach, Math.abs(values[row] - center));
  const unit = powerOfTwoOver(reach);
  for (let row = 0; row < values.length; row++) into[row] = (values[row] - center) / unit;
  return unit;
}

export const lessOffsets = ({ values, offsets }: Labels): Float64Array =>
  offsets ? values.map((value, row) => value - offsets[row]) : values;

export interface RowWeights {
  /** 0 without weights. */
  address: number;
  values?: Float32Array;
  /** The mean of their squares: how much they add to the variance of a mean. */
  varianceFactor: number;
}

/** Lays out the weights with a mean of 1, so that their scale does not change what L2 and the other limits mean. */
export function writeWeights(arena: Arena, { weights }: Labels): RowWeights {
  if (!weights) return { address: 0, varianceFactor: 1 };
  const mean = totalWeight(weights.length, weights) / weights.length;
  if (!(mean > 0 && Number.isFinite(mean)))
    throw new UserError(
      'The weights of the training rows sum to 0, or overflow. Check the column that "weight" names.',
    );
  const address = allocate(arena, weights.length * 4);
  const values = new Float32Array(arena.memory.buffer, address, weights.length);
  let squares = 0;
  for (let row = 0; row < values.length; row++) {
    values[row] = weights[row] / mean;
    squares += values[row] * values[row];
  }
  return { address, values, varianceFactor: squares / values.length };
}

/** Shape [features]: 1 where the score may not fall as the feature rises, -1 where it may not rise, else 0. */
export function directionsOf(
  monotone: string | undefined,
  bins: Bins,
  { classCount }: Labels,
  plan: FeaturePlan = { steps: [], outputs: [] },
): number[] | undefined {
  if (monotone === undefined) return undefined;
  if (classCount > 2)
    throw new UserError('"monotone" needs a regression or two classes, and this label has more. Remove it.');
  const directions = bins.map(() => 0);
  const names = plan.outputs.map(({ name }) => name);
  const { columns, ofFeature } = featureSources(plan);
  for (const [name, direction] of Object.entries<number>(JSON.parse(monotone))) {
    const feature = names.indexOf(name);
    if (feature < 0)
      throw new UserError(
        `"monotone" names ${quote(name)}, which is not a feature.${didYouMean(name, names)}`,
      );
    if (!('edges' in bins[feature]))
      throw new UserError(
        `"monotone" names ${quote(name)}, whose categories have no order. Name a numeric feature.`,
      );
    const other = names.find((_, i) => i !== feature && ofFeature[i].includes(columns.indexOf(name)));
    if (direction !== 0 && other !== undefined)
      throw new UserError(
        `"monotone" cannot hold for ${quote(name)}, since the feature ${quote(other)} is made from it too. Leave one out.`,
      );
    directions[feature] = direction;
  }
  return directions;
}

/** The least power of two that is not under `value`, or 1 for 0. Scaling by it loses nothing. */
const powerOfTwoOver = (value: number): number => (value > 0 ? 2 ** Math.ceil(Math.log2(value)) : 1);
