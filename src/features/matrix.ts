/** What learners and predictors work on. */
export interface FeatureMatrix {
  rowCount: number;
  /** Shape [features][rowCount]. NaN is missing. Columns may share memory with a table, so never write to them. */
  columns: Float64Array[];
  /** Shape [features]: a categorical feature's number of categories, or undefined for a numeric one. */
  categories: (number | undefined)[];
}

export interface Labels {
  /** Shape [rowCount]: the number to predict, or a position among the classes. Never NaN. */
  values: Float64Array;
  /** 0 for regression. */
  classCount: number;
}
