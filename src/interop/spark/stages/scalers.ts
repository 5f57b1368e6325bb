// Each scaler rounds as Spark's does, since a tree downstream can tell the last digit.

import { z } from 'zod';
import { compressed, type Scaling, scaled, standardizing } from '../columns.js';
import { vectorOf } from '../feature-vector.js';
import type { Frame } from '../frame.js';
import type { SavedStage } from '../saved/stage.js';
import { denseVector } from '../saved/values.js';
import { assertWidth, columnPairs, type ImportStage } from './shared.js';

function addScaler(
  stage: SavedStage,
  frame: Frame,
  scalings: Scaling[],
  form: 'kept' | 'dense' | 'compressed',
): void {
  const [{ input, output }] = columnPairs(stage, frame);
  frame.setVector(output, [input], (plan) => {
    const vector = vectorOf(input, plan);
    assertWidth(stage, vector.slots, scalings.length);
    const slots = vector.slots.map((slot, i) => scaled(slot, scalings[i], plan));
    if (form === 'compressed') return compressed(slots, plan);
    return { slots, isSparse: form === 'kept' ? vector.isSparse : undefined };
  });
}

export const standardScaler: ImportStage = async (stage, frame) => {
  const { withMean, withStd } = stage.params({ withMean: z.boolean(), withStd: z.boolean() });
  const { mean, std } = await stage.data(z.object({ mean: denseVector, std: denseVector }));
  const scalings = std.map((spread, i) => standardizing(withMean ? mean[i] : 0, withStd ? spread : 1));
  addScaler(stage, frame, scalings, withMean ? 'dense' : 'kept');
};

export const robustScaler: ImportStage = async (stage, frame) => {
  const { withCentering, withScaling } = stage.params({
    withCentering: z.boolean(),
    withScaling: z.boolean(),
  });
  const { median, range } = await stage.data(z.object({ median: denseVector, range: denseVector }));
  const scalings = range.map((spread, i) =>
    standardizing(withCentering ? median[i] : 0, withScaling ? spread : 1),
  );
  addScaler(stage, frame, scalings, withCentering ? 'dense' : 'kept');
};

/** Spark 3 multiplies by an inverse, where Spark 2 divided. */
const divides = ({ majorVersion }: SavedStage) => majorVersion < 3;

export const maxAbsScaler: ImportStage = async (stage, frame) => {
  const { maxAbs } = await stage.data(z.object({ maxAbs: denseVector }));
  const scalings = maxAbs.map((max) =>
    divides(stage)
      ? { ...standardizing(0, 1), divisor: max === 0 ? 1 : max }
      : standardizing(0, max === 0 ? 1 : max),
  );
  addScaler(stage, frame, scalings, 'kept');
};

export const minMaxScaler: ImportStage = async (stage, frame) => {
  const { min, max } = stage.params({ min: z.number(), max: z.number() });
  const { originalMin, originalMax } = await stage.data(
    z.object({ originalMin: denseVector, originalMax: denseVector }),
  );
  const scalings = originalMin.map((center, i) => {
    const range = originalMax[i] - center;
    if (range !== 0 && divides(stage)) return { center, divisor: range, factor: max - min, offset: min };
    return range === 0
      ? { center, factor: 0, offset: (min + max) / 2 }
      : { center, factor: (max - min) / range, offset: min };
  });
  addScaler(stage, frame, scalings, 'compressed');
};
