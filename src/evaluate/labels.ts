import { UserError } from '../base/errors.js';
import { indexColumn } from '../features/apply.js';
import type { Labels } from '../features/matrix.js';
import type { Model } from '../model/model.js';
import { deriveColumns, matchingRows } from '../table/sql/expressions.js';
import { type Column, columnOf, gather, type RowProblems, type Table } from '../table/table.js';

/**
 * The rows that a model can be measured on: those with a usable label that pass its `where`, less `rejected`.
 * `input` holds the columns of `model.label.inputs`. `takeScores(scored, rows)` gives the matching scores.
 */
export async function labelsOf(
  model: Model,
  input: Table,
  rejected?: RowProblems,
): Promise<{ labels: Labels; rows: Uint32Array }> {
  if (!model.label) throw new UserError('This model does not name its label, so it cannot be evaluated.');
  const { table, problems } = await deriveColumns(input, model.label.derive);
  const values = labelValues(columnOf(table, model.label.name), model.classes);
  const passing = await rowsWhere(table, model.training.where);
  let kept = 0;
  for (const row of passing) {
    if (Number.isFinite(values[row]) && !problems.has(row) && !rejected?.has(row)) passing[kept++] = row;
  }
  const rows = passing.subarray(0, kept);
  const classCount = model.classes?.length ?? 0;
  return { labels: { values: gather(values, rows, new Float64Array(kept)), classCount }, rows };
}

/** NaN where the label is missing, or is a class that the model does not know. */
function labelValues(column: Column, classes: Model['classes']): Float64Array {
  if (classes) return indexColumn(column, classes).values;
  if (column.type !== 'text') return column.values;
  const { codes, levels } = column;
  return Float64Array.from(codes, (code) => Number(levels[code] || Number.NaN));
}

async function rowsWhere(table: Table, where: string | undefined): Promise<Uint32Array> {
  if (!where) return new Uint32Array(table.rowCount).map((_, row) => row);
  return matchingRows(table, where);
}
