import type { Predictor } from '../../model/predictor.js';

/** What the best constant prediction depends on. */
export interface LabelSummary {
  mean: number;
  /** Shape [classes], none of them 0. */
  classRows: ArrayLike<number>;
}

/** What a linear model or boosting minimises. */
export interface Loss {
  link: Predictor['link'];
  /** Shape [outputs]: the raw scores of a model without features. */
  start(labels: LabelSummary): number[];
  /** Gives `total` plus the rows' losses, and overwrites `raw`, of shape [outputs][rows], with their gradients. */
  differentiate(raw: Float64Array[], labels: Float64Array, total: number): number;
}
