// Rows that come in a call have no rejects file beside their answer. So one that cannot be scored refuses the whole
// call, and the nth prediction always belongs to the nth row.
import type { Model } from '../model/model.js';
import type { RowProblems, Table } from '../table/table.js';
import { outputRecords, type PredictionRecord } from './outputs.js';
import { type Reject, RejectedRowsError } from './rejected-rows.js';
import { scoreTable } from './scorer.js';

export async function predictRecords(
  model: Model,
  { table, problems }: { table: Table; problems: RowProblems },
  reasons = 0,
  placeOf: (row: number) => Pick<Reject, 'row' | 'line'> = (row) => ({ row }),
): Promise<PredictionRecord[]> {
  const scored = await scoreTable(model, table, { reasons });
  if (problems.size + scored.problems.size === 0) return outputRecords(model, scored);
  const all = [...new Map([...scored.problems, ...problems])].sort(([a], [b]) => a - b);
  throw new RejectedRowsError(all.map(([row, problem]) => ({ ...placeOf(row), ...problem })));
}
