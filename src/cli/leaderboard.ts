import { count } from '../base/words.js';
import type { MetricName } from '../job/metric-names.js';
import type { TrainingResult } from '../workflows/training/result.js';

const HOLDOUT_COLUMNS: MetricName[] = ['rmse', 'mae', 'r2', 'auc', 'auprc', 'logLoss', 'accuracy', 'f1'];

const figure = (value: number | undefined) =>
  value === undefined ? '' : value.toFixed(Math.abs(value) < 1000 ? 4 : 0);

/** The run's models, best first, and what became of the best. */
export function formatLeaderboard({ models, metric, rows, promotion, champion }: TrainingResult): string {
  const shown = HOLDOUT_COLUMNS.filter((name) => models.some(({ holdout }) => holdout?.[name] !== undefined));
  const lines = [
    ['', 'model', 'version', `validation ${metric}`, ...shown],
    ...models.map(({ name, ref, validation, holdout }) => [
      ref === champion ? '*' : '',
      name,
      ref,
      figure(validation?.mean),
      ...shown.map((column) => figure(holdout?.[column])),
    ]),
  ];
  const widths = lines[0].map((_, i) => Math.max(...lines.map((cells) => cells[i].length)));
  return [
    `Trained on ${count(rows.training, 'row')}; ${count(rows.holdout, 'row')} held out.`,
    ...lines.map((cells) => cells.map((cell, i) => cell.padEnd(widths[i])).join('  ')),
    promotion.reason,
  ].join('\n');
}
