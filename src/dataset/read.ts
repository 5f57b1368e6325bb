// A job's files as one table: whatever their formats and the order or spelling of their columns.
import { type ByteSource, memorySource, readBytes } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { quote } from '../base/words.js';
import type { ReadOptions } from '../job/read-options.js';
import { type DataContext, type DataFile, openDataFile } from '../store/data-files.js';
import { matchName } from '../table/column-names.js';
import type { Layout, Shard } from '../table/layout.js';
import { inferColumns, readBatches, sniffLayout } from '../table/read.js';
import {
  type Column,
  type ColumnSpec,
  type ColumnType,
  MISSING_CODE,
  type RowProblems,
  type Table,
} from '../table/table.js';
import { partitionColumns, partitionsOf } from './paths.js';

/** Types are inferred from this many files, spread over the list. */
const FILES_INFERRED = 4;
/** A file up to this size is fetched in one request, where sniffing and reading it would take five. */
const SMALL_FILE_BYTES = 2 ** 20;

export interface DataColumns {
  columns: ColumnSpec[];
  /** Those from a key=value folder that holds every file. They can be named, but are no features by default. */
  constant: string[];
}

/** The first file's columns, in types that suit the other files too, and then those of key=value folders. */
export async function findColumns(
  files: readonly DataFile[],
  options: ReadOptions,
  reach: DataContext,
): Promise<DataColumns> {
  const spreadPosition = (_: unknown, i: number) =>
    Math.round((i * (files.length - 1)) / (FILES_INFERRED - 1));
  const found: ColumnSpec[][] = [];
  for (const position of new Set(Array.from({ length: FILES_INFERRED }, spreadPosition))) {
    const source = await openSource(files[position], reach);
    found.push(await inferColumns(source, await sniffLayout(source, options)));
  }
  const inFiles = found[0].map(({ name }) => {
    const types = found.flatMap((columns) => matchName(name, namesOf(columns)).map((i) => columns[i].type));
    return { name, type: commonType(types) };
  });
  const partitions = partitionColumns(namesOf(files)).filter(
    ({ name }) => matchName(name, namesOf(inFiles)).length === 0,
  );
  return {
    columns: [
      ...inFiles.filter(({ name }) => name !== ''),
      ...partitions.map(({ name, type }) => ({ name, type })),
    ],
    constant: namesOf(partitions.filter(({ varies }) => !varies)),
  };
}

/** A wanted column of key=value folders must exist for every file, by its path or as a column of its own. */
export async function checkFolderColumns(
  files: readonly DataFile[],
  wanted: readonly ColumnSpec[],
  options: ReadOptions,
  reach: DataContext,
): Promise<void> {
  const folders = files.map(({ name }) => [...partitionsOf(name).keys()]);
  for (const { name } of wanted) {
    const outside = files.filter((_, i) => matchName(name, folders[i]).length === 0);
    if (outside.length === 0 || outside.length === files.length) continue;
    const { layout } = await openFile(outside[0], [], options, reach);
    if (matchName(name, layout.columns).length > 0) continue;
    throw new UserError(
      `The column ${quote(name)} comes from ${quote(`${name}=`)} folders, but ${quote(outside[0].name, 200)} is in none. Move it into one, or leave the column out of "features".`,
    );
  }
}

export const namesOf = (named: readonly { name: string }[]): string[] => named.map(({ name }) => name);

/** A column that is empty in one file seems to be text there, so text needs a majority. */
function commonType(types: ColumnType[]): ColumnType {
  const typed = types.filter((type) => type !== 'text');
  if (2 * typed.length < types.length) return 'text';
  if (typed.every((type) => type === typed[0])) return typed[0];
  return typed.includes('timestamp') ? 'timestamp' : 'number';
}

async function openSource(file: DataFile, reach: DataContext): Promise<ByteSource> {
  const source = await openDataFile(file, reach);
  return file.size <= SMALL_FILE_BYTES ? memorySource(source.name, await readBytes(source)) : source;
}

export interface OpenFile {
  source: ByteSource;
  layout: Layout;
}

export async function openFile(
  file: DataFile,
  wanted: readonly ColumnSpec[],
  options: ReadOptions,
  reach: DataContext,
): Promise<OpenFile> {
  const source = await openSource(file, reach);
  const folders = [...partitionsOf(file.name).keys()];
  const inFile = wanted.filter(({ name }) => matchName(name, folders).length === 0);
  return { source, layout: await sniffLayout(source, options, inFile) };
}

export interface Rows {
  table: Table;
  problems: RowProblems;
  /** Data rows of the file before these. */
  firstRow: number;
}

/** The wanted columns of a file or of one shard. A column that the file lacks may come from its path. */
export async function* readRows(
  { source, layout }: OpenFile,
  wanted: readonly ColumnSpec[],
  shard?: Shard,
): AsyncIterable<Rows> {
  const partitions = [...partitionsOf(source.name)];
  const fromPath = wanted.flatMap((column) => {
    const found = partitions.find(([name]) => matchName(column.name, [name]).length > 0);
    return found && matchName(column.name, layout.columns).length === 0
      ? [{ ...column, text: found[1] }]
      : [];
  });
  const inFile = wanted.filter(({ name }) => !namesOf(fromPath).includes(name));
  for await (const { table, problems, firstRow } of readBatches(source, layout, inFile, shard)) {
    const columns = new Map(table.columns);
    for (const { name, type, text } of fromPath)
      columns.set(name, constantColumn(text, type, table.rowCount));
    yield { table: { rowCount: table.rowCount, columns }, problems, firstRow };
  }
}

function constantColumn(text: string | null, type: ColumnType, rowCount: number): Column {
  if (type === 'text') {
    const codes = new Int32Array(rowCount).fill(text === null ? MISSING_CODE : 0);
    return { type, codes, levels: text === null ? [] : [text] };
  }
  const value = type === 'timestamp' ? Date.parse(`${text}T00:00:00Z`) : Number(text ?? Number.NaN);
  return { type, values: new Float64Array(rowCount).fill(value) };
}
