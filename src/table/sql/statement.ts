// One checked expression, prepared for one set of input types.
import type { PreparedStatement } from '@duckdb/node-bindings';
import { UserError } from '../../base/errors.js';
import { digest } from '../../base/hash.js';
import { quote } from '../../base/words.js';
import type { ColumnSpec, ColumnType, NumericColumn, Table } from '../table.js';
import { type Connection, complaintOf, duckdb, sqlName } from './database.js';
import type { Evaluated } from './evaluated.js';
import { inSandbox, limitError } from './sandbox.js';
import { enclosed } from './syntax.js';
import { appendColumns, carrierColumns, typedSql } from './vectors-in.js';
import { carriedSql, chunksOf, columnTypeOf, readColumn, typeNameOf } from './vectors-out.js';

export interface Statement {
  sql: string;
  type: ColumnType;
  /** `inputs` has the columns that the statement was prepared for, in that order. Call it inside the sandbox. */
  run(connection: Connection, inputs: Table): Promise<Evaluated>;
}

/** `inputs` are named as the SQL spells them; there is at least one. */
export function prepareStatement(sql: string, inputs: ColumnSpec[]): Promise<Statement> {
  const db = duckdb();
  const carriers = carrierColumns(inputs.map(({ type }) => type));
  const table = `rows_${digest(carriers, 16)}`;
  const typed = inputs.map(({ name, type }, i) => `${typedSql(`c${i}`, type)} AS ${sqlName(name)}`);
  const select = async (connection: Connection, list: string) => {
    try {
      return await db.prepare(connection, `SELECT ${list} FROM (SELECT ${typed.join(', ')} FROM ${table})`);
    } catch (error) {
      throw limitError(error, sql) ?? unusable(sql, inputs, error);
    }
  };
  const execute = async (connection: Connection, statement: PreparedStatement, rows: Table) => {
    // Rolling back is the cheapest way to empty the table and free its memory.
    await db.query(connection, 'BEGIN');
    try {
      appendColumns(connection, table, [...rows.columns.values()], rows.rowCount);
      return chunksOf(await db.execute_prepared(statement));
    } finally {
      await db.query(connection, 'ROLLBACK');
    }
  };
  return inSandbox(sql, async (first) => {
    await db.query(first, `CREATE TABLE IF NOT EXISTS ${table} (${carriers})`);
    const type = resultType(sql, await select(first, enclosed(sql)));
    const value = carriedSql(enclosed(sql), type);
    const plain = await select(first, value);
    let guarded: PreparedStatement | undefined;
    const run = async (connection: Connection, rows: Table): Promise<Evaluated> => {
      try {
        return { column: readColumn(await execute(connection, plain, rows), 0, type) };
      } catch (error) {
        if (limitError(error, sql)) throw error;
      }
      // The hash of NULL is a number, so a NULL hash tells a failure from a missing value.
      guarded ??= await select(connection, `TRY(${value}), (TRY(hash(${value})) IS NULL)::DOUBLE`);
      const chunks = await execute(connection, guarded, rows).catch((error) => {
        throw limitError(error, sql) ?? unusable(sql, inputs, error);
      });
      const failed = Uint8Array.from((readColumn(chunks, 1, 'boolean') as NumericColumn).values);
      return { column: readColumn(chunks, 0, type), failed };
    };
    return { sql, type, run };
  });
}

function resultType(sql: string, statement: PreparedStatement): ColumnType {
  const typeName = typeNameOf(duckdb().prepared_statement_column_logical_type(statement, 0));
  const type = columnTypeOf(typeName);
  if (type) return type;
  const advice =
    typeName === 'INTERVAL' ? 'Wrap it in epoch(...) to get seconds.' : 'Cast it, or pick one part of it.';
  throw new UserError(
    `The SQL ${quote(sql)} gives a value of type ${typeName}, but a column holds numbers, text, dates or true and false. ${advice}`,
  );
}

function unusable(sql: string, inputs: ColumnSpec[], error: unknown): UserError {
  const types = inputs
    .filter(({ name }) => sql.includes(name))
    .map(({ name, type }) => `${quote(name)} is ${type}`);
  const known = types.length > 0 ? ` Here ${types.slice(0, 12).join(', ')}.` : '';
  return new UserError(`The SQL ${quote(sql)} cannot be computed: ${complaintOf(error)}.${known}`);
}
