import { html } from 'hono/html';
import { count } from '../base/words.js';
import type { Diagnostics } from '../evaluate/diagnostics.js';
import type { Importance } from '../evaluate/importance.js';
import type { MetricName } from '../job/metric-names.js';
import type { Model } from '../model/model.js';
import { type Content, code, page, tiles, warnings } from './page/parts.js';
import { clip, spellCount, spellMetric, spellSeconds, spellTime } from './page/words.js';
import { explanations } from './training/explanation.js';
import { holdout, spellInterval } from './training/holdout.js';
import { leaderboard } from './training/leaderboard.js';
import { METRIC_TITLES, measuredMetrics } from './training/metrics.js';
import { provenance } from './training/provenance.js';

type Params = Record<string, number | string | boolean>;

/** One version that the run registered. */
export interface ReportedModel {
  /** The name of its entry in the job's `models`. */
  name: string;
  /** Such as `name@3`. */
  ref: string;
  /** Gives the algorithm, parameters, classes and coefficients. */
  model: Model;
  /** On the holdout; absent without one. */
  diagnostics?: Diagnostics;
  importance: Importance[];
  /** The objective after each iteration or tree; empty for a forest. */
  history: number[];
}

export interface TrainingReport {
  job: string;
  run: string;
  label: string;
  /** ISO 8601. */
  started: string;
  seconds: number;
  /** What candidates were ranked by. */
  metric: MetricName;
  /** Every candidate that was tried, best first. `validation` has each fold's value of `metric`. */
  candidates: { name: string; params: Params; validation?: { mean: number; folds: number[] } }[];
  failed: { name: string; params: Params; error: string }[];
  /** Best first; at least one. */
  models: ReportedModel[];
  promotion?: { promoted: boolean; reason: string };
  rows: Record<
    'read' | 'rejected' | 'filtered' | 'unsampled' | 'unlabelled' | 'training' | 'holdout',
    number
  >;
  files: { name: string; size: number; etag: string }[];
  /** The job's keys that shaped the run, shown as given: seed, sample, holdout, tuning, where... */
  settings: Record<string, string | number>;
  warnings: string[];
}

/** One HTML file that opens offline. Its size is bounded, whatever the run's. */
export async function renderTrainingReport(report: TrainingReport): Promise<string> {
  const { job, label, started, seconds, models, promotion } = report;
  const [best] = models;
  const task = best.model.classes
    ? `Predicts the ${count(best.model.classes.length, 'class', 'classes')} of`
    : 'Predicts';
  const summary = html`${task} ${code(label)} · trained ${spellTime(Date.parse(started))} UTC in ${spellSeconds(seconds)}`;
  const verdict = promotion?.promoted ? 'Promoted' : 'Not promoted';
  return page('Training report', job, summary, [
    headline(report),
    promotion &&
      html`<p class="notice${promotion.promoted && ' good'}"><strong>${verdict}.</strong> ${clip(promotion.reason, 1000)}</p>`,
    warnings(report.warnings),
    await leaderboard(report),
    holdout(report),
    ...explanations(models),
    provenance(report),
  ]);
}

function headline({ models: [best], rows, metric }: TrainingReport): Content {
  const measured = measuredMetrics(best);
  const leading = [...new Set([metric, 'r2', 'auc', 'accuracy', 'logLoss', 'mae', 'rmse'] as const)];
  const metrics = leading.filter((name) => measured.includes(name)).slice(0, 3);
  return tiles([
    { name: 'Best model', value: best.name, note: best.ref },
    ...metrics.map((name) => ({
      name: `${METRIC_TITLES[name]} on holdout`,
      value: spellMetric(best.diagnostics?.metrics[name]),
      note: spellInterval(best.diagnostics?.intervals[name]),
    })),
    { name: 'Training rows', value: spellCount(rows.training), note: `${spellCount(rows.holdout)} held out` },
  ]);
}
