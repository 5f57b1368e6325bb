import type { Job } from '../../job/job.js';
import type { Reach } from '../../store/data-files.js';
import { tableFromRecords } from '../../table/records.js';
import { deriveColumns, matchingRows } from '../../table/sql/expressions.js';
import { resolveName } from '../../table/sql/needs.js';
import { type RowProblem, type Table, takeRows } from '../../table/table.js';
import { timesOf } from './data/clean.js';
import { findJobFiles } from './data/files.js';
import { windowStart } from './data/paths.js';
import { findColumns, openFile, type Rows, readRows } from './data/read.js';
import { positionsWhere } from './data/reservoir.js';

interface JobReading {
  applyWhere: boolean;
  /** Called for each row that is left out because it cannot be read or derived. */
  onRejected?(problem: RowProblem): void;
}

/** Every column of a job's data within its window, derived ones too. There is at least one table, perhaps empty. */
export async function* readJobBatches(
  job: Job,
  reach: Reach,
  { applyWhere, onRejected }: JobReading,
): AsyncIterable<Table> {
  const now = new Date();
  const files = await findJobFiles(job, reach, now);
  const { columns } = await findColumns(files, job.read, reach);
  const clean = async (rows: Omit<Rows, 'firstRow'>) => {
    const { table, problems: failures } = await deriveColumns(rows.table, job.derive);
    const problems = new Map([...failures, ...rows.problems]);
    for (const problem of problems.values()) onRejected?.(problem);
    const isRecent = recentIn(table, job, now);
    const good = takeRows(
      table,
      positionsWhere(table.rowCount, (row) => !problems.has(row) && isRecent(row)),
    );
    return applyWhere && job.where ? takeRows(good, await matchingRows(good, job.where)) : good;
  };
  let isEmpty = true;
  for (const file of files) {
    for await (const rows of readRows(await openFile(file, columns, job.read, reach), columns)) {
      isEmpty = false;
      yield clean(rows);
    }
  }
  if (isEmpty) yield clean(tableFromRecords([], columns));
}

function recentIn(table: Table, { window }: Job, now: Date): (row: number) => boolean {
  if (!window?.column) return () => true;
  const times = timesOf(table, resolveName(window.column, [...table.columns.keys()]));
  const since = windowStart(window.days, now);
  return (row) => times[row] >= since;
}
