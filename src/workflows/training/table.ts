import type { Job } from '../../job/job.js';
import type { Reach } from '../../store/data-files.js';
import { deriveColumns, matchingRows } from '../../table/sql/expressions.js';
import { resolveName } from '../../table/sql/needs.js';
import { type Table, takeRows } from '../../table/table.js';
import { timesOf } from './data/clean.js';
import { findJobFiles } from './data/files.js';
import { windowStart } from './data/paths.js';
import { findColumns, openFile, readRows } from './data/read.js';
import { positionsWhere } from './data/reservoir.js';

/** Every column of a job's data, derived ones too, without the rows that cannot be read or lie outside its window. */
export async function* readJobBatches(
  job: Job,
  reach: Reach,
  { applyWhere }: { applyWhere: boolean },
): AsyncIterable<Table> {
  const now = new Date();
  const files = await findJobFiles(job, reach, now);
  const { columns } = await findColumns(files, job.read, reach);
  for (const file of files) {
    for await (const rows of readRows(await openFile(file, columns, job.read, reach), columns)) {
      const { table, problems } = await deriveColumns(rows.table, job.derive);
      const isRecent = recentIn(table, job, now);
      const isGood = (row: number) => !rows.problems.has(row) && !problems.has(row) && isRecent(row);
      const good = takeRows(table, positionsWhere(table.rowCount, isGood));
      yield applyWhere && job.where ? takeRows(good, await matchingRows(good, job.where)) : good;
    }
  }
}

function recentIn(table: Table, { window }: Job, now: Date): (row: number) => boolean {
  if (!window?.column) return () => true;
  const times = timesOf(table, resolveName(window.column, [...table.columns.keys()]));
  const since = windowStart(window.days, now);
  return (row) => times[row] >= since;
}
