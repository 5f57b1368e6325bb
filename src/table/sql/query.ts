// A person's own query over a table. It may take its time and the machine's memory, but like all SQL here it
// reaches no file and no network.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { availableCores } from '../../base/cores.js';
import { messageOf, UserError } from '../../base/errors.js';
import { quoteList } from '../../base/words.js';
import type { ColumnType, Table } from '../table.js';
import { type Connection, duckdb, duckdbMessage, openDatabase, queryWith, sqlName } from './database.js';
import { appendColumns, stagingColumns, typedSql } from './vectors/in.js';
import { columnTypeOf, typeNameOf } from './vectors/out.js';
import { recordsOf } from './vectors/values.js';

/** What a query calls the table. */
const TABLE_NAME = 'data';

export interface Answer {
  columns: { name: string; type: ColumnType }[];
  /** Shape [rows][columns]: each value as SQL writes it, which loses nothing. */
  rows: (string | null)[][];
}

/** `batches` have the same columns, and there is at least one. */
export async function queryBatches(batches: AsyncIterable<Table>, query: string): Promise<Answer> {
  const db = duckdb();
  const spill = mkdtempSync(join(tmpdir(), 'dropscore-'));
  const database = await openDatabase({ threads: String(availableCores()), temp_directory: spill });
  const connection = await db.connect(database);
  try {
    return await answer(connection, query, await load(connection, batches));
  } finally {
    db.disconnect_sync(connection);
    db.close_sync(database);
    rmSync(spill, { recursive: true, force: true, maxRetries: 3 });
  }
}

async function load(connection: Connection, batches: AsyncIterable<Table>): Promise<string[]> {
  const db = duckdb();
  let specs: Answer['columns'] = [];
  for await (const { columns, rowCount } of batches) {
    if (specs.length === 0) {
      specs = Array.from(columns, ([name, { type }]) => ({ name, type }));
      await db.query(connection, `CREATE TABLE staged (${stagingColumns(specs.map(({ type }) => type))})`);
    }
    for (const [i, column] of [...columns.values()].entries())
      if (column.type === 'integer' && column.values.some((value) => value % 1 || Math.abs(value) >= 2 ** 63))
        specs[i].type = 'number';
    appendColumns(connection, 'staged', [...columns.values()], rowCount);
  }
  const typed = specs.map(({ name, type }, i) => `${typedSql(`c${i}`, type)} AS ${sqlName(name)}`);
  await db.query(connection, `CREATE VIEW ${TABLE_NAME} AS SELECT ${typed.join(', ')} FROM staged`);
  return specs.map(({ name }) => name);
}

async function answer(connection: Connection, query: string, names: string[]): Promise<Answer> {
  const db = duckdb();
  try {
    const statement = await db.prepare(connection, query);
    const columns = Array.from({ length: db.prepared_statement_column_count(statement) }, (_, i) => ({
      name: db.prepared_statement_column_name(statement, i),
      type: columnTypeOf(typeNameOf(db.prepared_statement_column_logical_type(statement, i))) ?? 'text',
    }));
    // query() takes one SELECT and nothing else.
    const list = columns.map((_, i) => `#${i + 1}::VARCHAR AS c${i}`);
    const result = await queryWith(connection, `SELECT ${list.join(', ')} FROM query($1)`, [query]);
    return { columns, rows: recordsOf(result).map((record) => Object.values(record) as (string | null)[]) };
  } catch (error) {
    const hint = /Referenced column/.test(messageOf(error))
      ? `The columns are ${quoteList(names, 40)}.`
      : `Write one SELECT on the table "${TABLE_NAME}".`;
    throw new UserError(`The query cannot be run: ${duckdbMessage(error)}. ${hint}`);
  }
}
