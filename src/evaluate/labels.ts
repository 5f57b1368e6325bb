import { UserError } from '../base/errors.js';
import { indexColumn } from '../features/apply.js';
import type { Labels } from '../features/matrix.js';
import { lossFor } from '../learn/losses/index.js';
import type { Model } from '../model/model.js';
import { takeValues } from '../predict/link.js';
import { deriveColumns, matchingRows } from '../table/sql/expressions.js';
import { type Column, columnOf, type RowProblems, type Table } from '../table/table.js';

/**
 * The rows that a model can be measured on: those with a usable label and weight that pass its `where`, less `rejected`.
 * `input` holds the columns of `model.label.inputs`. `takeScores(scored, rows)` gives the matching scores.
 * `faults` are the rows whose label the loss cannot take, or whose weight is unusable.
 */
export async function labelsOf(
  model: Model,
  input: Table,
  rejected?: RowProblems,
): Promise<{ labels: Labels; rows: Uint32Array; faults: RowProblems }> {
  if (!model.label) throw new UserError('This model does not name its label, so it cannot be evaluated.');
  const { table, problems } = await deriveColumns(input, model.label.derive);
  const values = labelValues(columnOf(table, model.label.name), model.classes);
  const { where } = model.training;
  const passing = where ? await matchingRows(table, where) : allRows(table.rowCount);
  const { loss } = model.predictor;
  const { labelFault } = lossFor(0, loss);
  const { name, weight } = model.label;
  const weights = weight === undefined ? undefined : labelValues(columnOf(table, weight), undefined);
  const faults: RowProblems = new Map();
  for (const row of labelFault || weights ? passing : []) {
    if (Number.isNaN(values[row])) continue;
    const reason = labelFault?.(values[row]);
    if (reason) faults.set(row, { column: name, reason });
    else if (weights && !(weights[row] >= 0 && Number.isFinite(weights[row])))
      faults.set(row, { column: weight ?? '', reason: 'is negative or missing, which a weight must not be' });
  }
  const rows = labelledRows(passing, values, [
    ...problems.keys(),
    ...faults.keys(),
    ...(rejected?.keys() ?? []),
  ]);
  const labels: Labels = { values: takeValues(values, rows), classCount: model.classes?.length ?? 0 };
  return {
    labels: { ...labels, ...(weights && { weights: takeValues(weights, rows) }), ...(loss && { loss }) },
    rows,
    faults,
  };
}

/** Narrows `rows` in place. */
function labelledRows(rows: Uint32Array, labels: Float64Array, rejected: number[]): Uint32Array {
  const isRejected = new Uint8Array(labels.length);
  for (const row of rejected) isRejected[row] = 1;
  let kept = 0;
  for (let i = 0; i < rows.length; i++) {
    if (Number.isFinite(labels[rows[i]]) && isRejected[rows[i]] === 0) rows[kept++] = rows[i];
  }
  return rows.subarray(0, kept);
}

/** NaN where the label is missing, or is a class that the model does not know. */
function labelValues(column: Column, classes: Model['classes']): Float64Array {
  if (classes) return indexColumn(column, classes).values;
  if (column.type !== 'text') return column.values;
  const { codes, levels } = column;
  return Float64Array.from(codes, (code) => Number(levels[code] || Number.NaN));
}

function allRows(rowCount: number): Uint32Array {
  const rows = new Uint32Array(rowCount);
  for (let row = 0; row < rowCount; row++) rows[row] = row;
  return rows;
}
