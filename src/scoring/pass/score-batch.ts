import { tallyDrift } from '../../evaluate/drift.js';
import { labelsOf } from '../../evaluate/labels.js';
import { type MetricTally, tallyMetrics } from '../../evaluate/tally.js';
import type { Model } from '../../model/model.js';
import { takeScores } from '../../predict/link.js';
import { outputTable } from '../../predict/outputs.js';
import { type Scored, scoreTable } from '../../predict/scorer.js';
import { keyOf, SharedWork } from '../../predict/shared-work.js';
import { type Column, type ColumnSpec, columnOf, type RowProblems, type Table } from '../../table/table.js';
import { columnKey, type PassPlan } from './plan.js';
import { type Counts, countMissing, countReasons, type Tally } from './tally.js';

export interface ScoredBatch {
  /** The columns that scoring adds. */
  added: Table;
  /** A row that one model cannot score is rejected for all, so that a result has no holes. */
  rejected: RowProblems;
  tally: Tally;
}

/** Scores one batch, whose columns go by `columnKey`, with every model. What the models have in common is done once. */
export async function scoreBatch(
  models: readonly Model[],
  plan: PassPlan,
  table: Table,
  problems: RowProblems,
): Promise<ScoredBatch> {
  const shared = new SharedWork();
  const rejected: RowProblems = new Map(problems);
  const columns = new Map<string, Column>();
  const scores: Scored[] = [];
  for (const [i, model] of models.entries()) {
    const scored = await scoreTable(model, viewOf(table, model.inputs), { reasons: plan.reasons, shared });
    for (const [row, problem] of scored.problems) if (!rejected.has(row)) rejected.set(row, problem);
    for (const [name, column] of outputTable(model, scored).columns)
      columns.set(plan.models[i].prefix + name, column);
    scores.push(scored);
  }

  const measure = async (model: Model, scored: Scored): Promise<MetricTally | undefined> => {
    if (!model.label) return undefined;
    const labelTable = viewOf(table, model.label.inputs);
    const key = JSON.stringify(['labels', keyOf(model.label), model.training.where, model.classes]);
    const { labels, rows } = await shared.once(key, [], () => labelsOf(model, labelTable, rejected));
    return rows.length > 0 ? tallyMetrics(labels, takeScores(scored, rows), model.positive) : undefined;
  };
  const tally: Tally = {
    read: table.rowCount,
    rejected: rejected.size,
    reasons: countReasons(rejected),
    missing: missingByColumn(models, table, rejected),
    models: [],
  };
  for (const [i, model] of models.entries()) {
    tally.models.push({
      unseen: [...scores[i].unseen],
      drift: tallyDrift(model, scores[i], { rejected, shared }),
      metrics: plan.models[i].labelled ? await measure(model, scores[i]) : undefined,
    });
  }
  return { added: { rowCount: table.rowCount, columns }, rejected, tally };
}

/** Some of the batch's columns, under the names that a model knows them by. */
function viewOf(table: Table, wanted: readonly ColumnSpec[]): Table {
  const columns = new Map(wanted.map((column) => [column.name, columnOf(table, columnKey(column))]));
  return { rowCount: table.rowCount, columns };
}

function missingByColumn(models: readonly Model[], table: Table, rejected: RowProblems): Counts {
  const byName = new Map(models.flatMap(({ inputs }) => inputs.map((column) => [column.name, column])));
  return Array.from(byName, ([name, column]) => [
    name,
    countMissing(columnOf(table, columnKey(column)), rejected),
  ]);
}
