import { z } from 'zod';

const regression = (title: string, isLoss: boolean) => ({ task: 'regression', title, isLoss });
const classification = (title: string, isLoss: boolean) => ({ task: 'classification', title, isLoss });

/** Every metric, in the order that reports show them. evaluate/sums.ts computes them. */
export const METRICS = {
  rmse: regression('RMSE', true),
  mae: regression('MAE', true),
  r2: regression('R²', false),
  poissonDeviance: regression('Poisson deviance', true),
  gammaDeviance: regression('Gamma deviance', true),
  tweedieDeviance: regression('Tweedie deviance', true),
  pinballLoss: regression('Pinball loss', true),
  huberLoss: regression('Huber loss', true),
  auc: classification('AUC', false),
  auprc: classification('PR AUC', false),
  logLoss: classification('Log loss', true),
  accuracy: classification('Accuracy', false),
  precision: classification('Precision', false),
  recall: classification('Recall', false),
  f1: classification('F1', false),
};
export type MetricName = keyof typeof METRICS;

const names = Object.keys(METRICS) as MetricName[];
export const metricNameSchema = z.enum(names);
export const REGRESSION_METRICS = names.filter((name) => METRICS[name].task === 'regression');
export const CLASSIFICATION_METRICS = names.filter((name) => METRICS[name].task === 'classification');
export const isLowerBetter = (metric: MetricName): boolean => METRICS[metric].isLoss;
