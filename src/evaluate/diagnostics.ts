import type { Labels } from '../features/matrix.js';
import type { Scores } from '../predict/link.js';
import {
  type CalibrationBin,
  calibration,
  type OperatingPoint,
  operatingPoints,
  type ResidualBin,
  residualBins,
  scatter,
} from './curves.js';
import { type Intervals, intervalsOf } from './intervals.js';
import { type Metrics, measure } from './metrics.js';
import { rankRows } from './ranking.js';

/** Plain JSON of bounded size. What does not apply to the task is empty. */
export interface Diagnostics {
  metrics: Metrics;
  /** 95% confidence. */
  intervals: Intervals;
  /** ROC and precision-recall, for two classes. */
  curve: OperatingPoint[];
  calibration: CalibrationBin[];
  scatter: { actual: number; predicted: number }[];
  residuals: ResidualBin[];
}

export function diagnose(labels: Labels, scores: Scores, positive = 1): Diagnostics {
  const metrics = measure(labels, scores, positive);
  const isRegression = labels.classCount === 0;
  return {
    metrics,
    intervals: intervalsOf(metrics, labels, scores, positive),
    curve: labels.classCount === 2 ? operatingPoints(rankRows(labels, scores, positive)) : [],
    calibration: calibration(labels, scores, positive),
    scatter: isRegression ? scatter(labels.values, scores.prediction) : [],
    residuals: isRegression ? residualBins(labels.values, scores.prediction) : [],
  };
}
