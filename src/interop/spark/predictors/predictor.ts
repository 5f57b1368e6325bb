import type { FeaturePlan } from '../../../model/feature-steps.js';
import type { Predictor } from '../../../model/predictor.js';
import type { Slot } from '../frame.js';
import type { Plan } from '../plan.js';
import type { SavedStage } from '../saved/stage.js';

/** A Spark model, read and waiting for its feature vector. */
export interface SparkPredictor {
  /** 0 for regression. */
  classCount: number;
  /** Set where Spark's `predict` answers with the probability, not the class. */
  predictsProbability?: boolean;
  /** Our predictor, and the features that it reads. Refuses a vector of the wrong width. */
  bind(slots: Slot[], plan: Plan): { predictor: Predictor; outputs: FeaturePlan['outputs'] };
}

export type ReadPredictor = (stage: SavedStage) => Promise<SparkPredictor>;

/** How raw scores become an answer. */
export type Decision = Pick<Predictor, 'link' | 'threshold' | 'thresholds'>;
