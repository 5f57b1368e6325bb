import type { MetricName } from '../../job/metric-names.js';
import type { Predictor } from '../../model/predictor.js';

/** What the best constant prediction depends on. All of it is weighted. */
export interface LabelSummary {
  mean: number;
  /** Shape [classes], none of them 0. */
  classRows: ArrayLike<number>;
  /** Only boosting has the rows at hand for it. */
  quantile?(share: number): number;
}

/** What a linear model or boosting minimises. */
export interface Loss {
  link: Predictor['link'];
  /** The metric that is the mean of this loss, times `factor`. */
  metric: MetricName;
  factor: number;
  /** Why the loss cannot take a label, if it cannot. */
  labelFault?(label: number): string | undefined;
  /** Shape [outputs]: the raw scores of a model without features. */
  start(labels: LabelSummary): number[];
  /**
   * Overwrites `raw`, of shape [outputs][rows], with the gradients, and writes each row's loss and, for one output,
   * its hessian. Weights are the caller's to apply.
   */
  differentiate(
    raw: Float64Array[],
    labels: Float64Array,
    losses: Float64Array,
    hessians: Float64Array,
  ): void;
  /** For a loss without curvature: a leaf's value is this quantile of its residuals, in place of Newton's step. */
  leafQuantile?: number;
}
