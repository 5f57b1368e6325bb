// The stages of xgboost.spark, which hold the booster as JSON.
import { z } from 'zod';
import { parseDescription } from '../../features-file.js';
import { readBooster } from '../../xgboost/booster.js';
import { numberOf } from '../columns.js';
import type { Column, Frame } from '../frame.js';
import { refusal, type SavedStage } from '../saved/stage.js';
import { assertWidth } from '../stages/shared.js';
import type { ReadPredictor } from './predictor.js';

export const sparkXgboost: ReadPredictor = async (stage) => {
  const params = stage.params({
    /** NaN is null here. Unless this is 0, what a sparse vector leaves out is the value 0. */
    missing: z.number().nullish(),
    base_margin_col: z.string().nullish(),
    iteration_range: z.tuple([z.int(), z.int()]).nullish(),
  });
  const [first, end] = params.iteration_range ?? [0, 0];
  if (params.base_margin_col || first > 0)
    throw refusal(
      stage,
      'has a base_margin_col, or an iteration_range that skips rounds, which cannot be imported. Fit it without.',
    );
  const bytes = await stage.text('model');
  const wrapper = {
    isClassifier: stage.className.includes('Classifier'),
    missing: params.missing ?? undefined,
  };
  return {
    classCount: readBooster(bytes, parseDescription(), wrapper).classes?.length ?? 0,
    isFloat32: true,
    bind(slots, plan) {
      const booster = readBooster(
        bytes,
        { ...plan.description, iterations: plan.description.iterations ?? (end || undefined) },
        wrapper,
      );
      assertWidth(stage, slots, booster.inputs.width);
      return booster.bind({ features: slots }, plan);
    },
  };
};

/** The features of a stage that lists their columns, in place of a vector. */
export function listedFeatures(stage: SavedStage, frame: Frame): Column | undefined {
  const { features_cols: names } = stage.params({ features_cols: z.array(z.string()).default([]) });
  if (names.length === 0) return undefined;
  const columns = names.map((name) => frame.read(name, stage));
  return frame.setVector('features_cols', columns, (plan) => ({
    slots: columns.map((column) => numberOf(column, plan)),
  }));
}
