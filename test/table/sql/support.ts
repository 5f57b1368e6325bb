import { deriveColumns } from '../../../src/table/sql/expressions.js';
import { textColumn } from '../../../src/table/table.js';

/** A table from `{name: [type, cells]}`, in which null is missing. */
export function tableOf(columns) {
  const entries = Object.entries(columns).map(([name, [type, cells]]) => [
    name,
    type === 'text' ? textColumn(cells) : { type, values: Float64Array.from(cells, (cell) => cell ?? NaN) },
  ]);
  return { rowCount: Object.values(columns)[0][1].length, columns: new Map(entries) };
}

export const cellsOf = (column) =>
  column.type === 'text'
    ? Array.from(column.codes, (code) => column.levels[code] ?? null)
    : Array.from(column.values, (value) => (Number.isNaN(value) ? null : value));

/** One expression's type, its cells, and the rows on which it fails. */
export async function compute(table, sql) {
  const derived = await deriveColumns(table, [{ name: 'result', sql }]);
  const column = derived.table.columns.get('result');
  return { type: column.type, cells: cellsOf(column), failed: [...derived.problems.keys()] };
}
