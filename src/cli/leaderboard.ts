import { count } from '../base/words.js';
import type { MetricName } from '../job/metric-names.js';
import type { TrainingResult } from '../training/result.js';
import { formatTable } from './output.js';

const HOLDOUT_COLUMNS: MetricName[] = ['rmse', 'mae', 'r2', 'auc', 'auprc', 'logLoss', 'accuracy', 'f1'];

/** The run's models, best first, and what became of the best. */
export function formatLeaderboard({ models, metric, rows, promotion, champion }: TrainingResult): string {
  const shown = HOLDOUT_COLUMNS.filter((name) => models.some(({ holdout }) => holdout?.[name] !== undefined));
  const table = formatTable(
    ['', 'model', 'version', `validation ${metric}`, ...shown],
    models.map(({ name, ref, validation, holdout }) => [
      ref === champion ? '*' : '',
      name,
      ref,
      validation?.mean,
      ...shown.map((column) => holdout?.[column]),
    ]),
  );
  const measured = rows.holdout > 0 ? `measured on ${count(rows.holdout, 'held-out row')}` : 'none held out';
  return `Trained on ${count(rows.training, 'row')}, ${measured}.\n\n${table}\n\n${promotion.reason}`;
}
