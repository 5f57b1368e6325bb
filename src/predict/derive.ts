import type { Model } from '../model/model.js';
import type { RowProblems, Table } from '../table/table.js';

/** The table with a model's derived columns. SQL is loaded only for a model that has some. */
export async function withDerived(
  table: Table,
  derive: Model['derive'],
): Promise<{ table: Table; problems: RowProblems }> {
  if (derive.length === 0) return { table, problems: new Map() };
  const { deriveColumns } = await import('../table/sql/expressions.js');
  return deriveColumns(table, derive);
}
