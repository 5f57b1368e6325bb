import type { Table as ArrowTable, Vector } from 'apache-arrow';
import type { ReadOptions } from '../../job/read-options.js';
import { convertColumn } from '../cells/convert.js';
import { statedSpelling } from '../layout.js';
import { placeColumns } from '../place-columns.js';
import type { Column, ColumnSpec, RowProblems, Table } from '../table.js';
import { wantedFromVector } from './columns.js';

/** The wanted columns of a caller's Arrow table, matched and converted as a file's would be. */
export function tableFromArrow(
  arrow: ArrowTable,
  wanted: readonly ColumnSpec[],
  options: ReadOptions = {},
): { table: Table; problems: RowProblems } {
  const problems: RowProblems = new Map();
  const columns = new Map<string, Column>();
  const names = arrow.schema.fields.map(({ name }) => name);
  for (const placed of placeColumns(wanted, names, 'The Arrow table')) {
    const column = wantedFromVector(arrow.getChildAt(placed.position) as Vector, placed.type);
    columns.set(placed.name, convertColumn(column, placed, statedSpelling(options), problems));
  }
  return { table: { rowCount: arrow.numRows, columns }, problems };
}
