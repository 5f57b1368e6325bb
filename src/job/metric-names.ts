import { z } from 'zod';

export const REGRESSION_METRICS = ['rmse', 'mae', 'r2'] as const;
export const CLASSIFICATION_METRICS = [
  'auc',
  'auprc',
  'logLoss',
  'accuracy',
  'precision',
  'recall',
  'f1',
] as const;

export const metricNameSchema = z.enum([...REGRESSION_METRICS, ...CLASSIFICATION_METRICS]);
export type MetricName = z.infer<typeof metricNameSchema>;

export const isLowerBetter = (metric: MetricName): boolean => ['rmse', 'mae', 'logLoss'].includes(metric);
