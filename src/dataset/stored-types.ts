// Where a file stores a column as something other than what the job takes it for.
import { quote, quoteList } from '../base/words.js';
import type { Job } from '../job/job.js';
import type { DataContext, DataFile } from '../store/data-files.js';
import { matchName } from '../table/column-names.js';
import { mistypedStrings } from '../table/sniff/typed-strings.js';
import { timeArguments } from '../table/sql/time-arguments.js';
import type { ColumnSpec } from '../table/table.js';
import type { JobColumns } from './columns.js';
import { openDataFile, openFile, readRows, sniffFile } from './open.js';
import { type DataColumns, findColumns, namesOf } from './read.js';

/** The data's columns. Day numbers or strings are times where the job's SQL takes them for times, and they read so. */
export async function findJobColumns(
  files: readonly DataFile[],
  job: Job,
  context: DataContext,
): Promise<DataColumns> {
  const found = await findColumns(files, job.read, context);
  const expressions = [...job.derive.map(({ sql }) => sql), ...(job.where ? [job.where] : [])];
  // SQL that cannot be parsed is reported where it is used.
  const expected = (await Promise.all(expressions.map((sql) => timeArguments(sql).catch(() => [])))).flat();
  const columns: ColumnSpec[] = [];
  for (const column of found.columns) {
    const isExpected = column.type !== 'timestamp' && matchName(column.name, expected).length > 0;
    const asTime = { ...column, type: 'timestamp' as const };
    columns.push(isExpected && (await isReadable(files[0], asTime, job, context)) ? asTime : column);
  }
  return { ...found, columns };
}

async function isReadable(
  file: DataFile,
  column: ColumnSpec,
  { read }: Job,
  context: DataContext,
): Promise<boolean> {
  for await (const { table, problems } of readRows(await openFile(file, [column], read, context), [column]))
    return problems.size < table.rowCount / 2;
  return false;
}

/** Warnings of numbers and times that are trained on as categories, and of types for columns that are not there. */
export async function typeWarnings(
  file: DataFile,
  job: Job,
  found: DataColumns,
  used: JobColumns,
  context: DataContext,
): Promise<string[]> {
  const stated = Object.keys(job.read.types ?? {});
  const unknown = stated.filter((name) => matchName(name, namesOf(found.columns)).length === 0);
  const warnings = unknown.map(
    (name) => `"read.types" names ${quote(name)}, but the data has no such column.`,
  );
  const isSuspect = (name: string) =>
    used.features.includes(name) && !used.categorical.includes(name) && matchName(name, stated).length === 0;
  const suspects = namesOf(found.columns.filter(({ name, type }) => type === 'text' && isSuspect(name)));
  if (suspects.length === 0) return warnings;
  const source = await openDataFile(file, context);
  const strings = await mistypedStrings(source, await sniffFile(source, job.read));
  const mistyped = strings.filter(({ name, type }) => suspects.includes(name) && type !== 'boolean');
  if (mistyped.length === 0) return warnings;
  const types = mistyped.map(({ name, type }) => `${name}: ${type}`).join(', ');
  return [
    ...warnings,
    `Numbers or dates are stored as strings in ${quoteList(namesOf(mistyped))}, and so are taken for categories. To read them as what they hold, add "read: { types: { ${types} } }" to the job; if they are codes, list them under "categorical".`,
  ];
}
