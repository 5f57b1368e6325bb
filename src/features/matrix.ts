import type { LossSpec } from '../job/loss-params.js';

/** What learners and predictors work on. */
export interface FeatureMatrix {
  rowCount: number;
  /** Shape [features][rowCount]. NaN is missing. Columns may share memory with a table, so never write to them. */
  columns: Float64Array[];
  /** Shape [features]: a categorical feature's number of categories, or undefined for a numeric one. */
  categories: (number | undefined)[];
  /** Shape [rowCount]: added to the raw score. */
  offsets?: Float64Array;
}

export interface Labels {
  /** Shape [rowCount]: the number to predict, or a position among the classes. Never NaN. */
  values: Float64Array;
  /** 0 for regression. */
  classCount: number;
  /** Shape [rowCount], finite and not negative. Only their ratios matter. */
  weights?: Float64Array;
  /** Shape [rowCount]: what a learner adds to its raw score. */
  offsets?: Float64Array;
  /** For metrics: the loss whose own metric is measured too. */
  loss?: LossSpec;
}
