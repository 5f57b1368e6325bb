import type { MetricName } from '../../job/metric-names.js';
import type { ReportedModel } from '../training-report.js';

export const METRIC_TITLES: Record<MetricName, string> = {
  rmse: 'RMSE',
  mae: 'MAE',
  r2: 'R²',
  auc: 'AUC',
  auprc: 'PR AUC',
  logLoss: 'Log loss',
  accuracy: 'Accuracy',
  precision: 'Precision',
  recall: 'Recall',
  f1: 'F1',
};

/** The metrics that were measured on a model's holdout. */
export const measuredMetrics = ({ diagnostics }: ReportedModel): MetricName[] =>
  (Object.keys(METRIC_TITLES) as MetricName[]).filter((name) => Number.isFinite(diagnostics?.metrics[name]));
