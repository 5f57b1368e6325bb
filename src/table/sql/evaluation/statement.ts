// One checked expression, prepared for one set of input types.
import type { DataChunk, PreparedStatement } from '@duckdb/node-bindings';
import { UserError } from '../../../base/errors.js';
import { digest } from '../../../base/hash.js';
import { quote } from '../../../base/words.js';
import type { ColumnSpec, ColumnType, NumericColumn, Table } from '../../table.js';
import { type Connection, complaintOf, duckdb, sqlName } from '../database.js';
import { inSandbox, wasStopped } from '../sandbox.js';
import { enclosed, parseExpression, type SyntaxNode } from '../syntax.js';
import { appendColumns, bindColumns, boundColumns, carrierColumns, typedSql } from '../vectors/in.js';
import { carriedSql, chunksOf, columnTypeOf, readColumn, typeNameOf } from '../vectors/out.js';
import type { Evaluated } from './evaluated.js';
import { rowsThatFit } from './growth.js';

/** Up to this many cells, binding them one by one costs less than filling a table. */
const BOUND_CELLS = 256;

export interface Statement {
  sql: string;
  tree: SyntaxNode;
  type: ColumnType;
  /** `inputs` has the columns that the statement was prepared for, in that order. Call it inside the sandbox. */
  run(connection: Connection, inputs: Table): Promise<Evaluated>;
}

/** `inputs` are named as the SQL spells them; there is at least one. */
export async function prepareStatement(sql: string, inputs: ColumnSpec[]): Promise<Statement> {
  const db = duckdb();
  const tree = await parseExpression(sql);
  // DuckDB computes constants while it prepares.
  rowsThatFit({ sql, tree }, 0);
  const types = inputs.map(({ type }) => type);
  const table = `rows_${digest(carrierColumns(types), 16)}`;
  const typed = inputs.map(({ name, type }, i) => `${typedSql(`c${i}`, type)} AS ${sqlName(name)}`);
  const explain = (error: unknown): never => {
    throw wasStopped(error) ? error : unusable(sql, inputs, error);
  };
  const byConnection = new WeakMap<Connection, Map<string, PreparedStatement>>();
  const select = async (connection: Connection, list: string, isBound: boolean) => {
    const prepared = byConnection.get(connection) ?? new Map<string, PreparedStatement>();
    byConnection.set(connection, prepared);
    const key = `${isBound}${list}`;
    if (!prepared.has(key)) {
      if (!isBound)
        await db.query(connection, `CREATE TABLE IF NOT EXISTS ${table} (${carrierColumns(types)})`);
      const rows = `SELECT ${typed.join(', ')} FROM ${isBound ? boundColumns(types) : table}`;
      prepared.set(key, await db.prepare(connection, `SELECT ${list} FROM (${rows})`));
    }
    return prepared.get(key) as PreparedStatement;
  };
  const execute = async (connection: Connection, list: string, rows: Table): Promise<DataChunk[]> => {
    const columns = [...rows.columns.values()];
    const isBound = rows.rowCount * columns.length <= BOUND_CELLS;
    const statement = await select(connection, list, isBound);
    if (isBound) {
      bindColumns(statement, columns);
      return chunksOf(await db.execute_prepared(statement));
    }
    // Rolling back is the cheapest way to empty the table and free its memory.
    await db.query(connection, 'BEGIN');
    try {
      appendColumns(connection, table, columns, rows.rowCount);
      return chunksOf(await db.execute_prepared(statement));
    } finally {
      await db.query(connection, 'ROLLBACK');
    }
  };
  const type = resultType(
    sql,
    await inSandbox(sql, (connection) => select(connection, enclosed(sql), true).catch(explain)),
  );
  const value = carriedSql(enclosed(sql), type);
  // The hash of NULL is a number, so a NULL hash tells a failure from a missing value.
  const guarded = `TRY(${value}), (TRY(hash(${value})) IS NULL)::DOUBLE`;
  const run = async (connection: Connection, rows: Table): Promise<Evaluated> => {
    try {
      return { column: readColumn(await execute(connection, value, rows), 0, type) };
    } catch (error) {
      if (wasStopped(error)) throw error;
    }
    const chunks = await execute(connection, guarded, rows).catch(explain);
    const failed = new Uint8Array((readColumn(chunks, 1, 'boolean') as NumericColumn).values);
    return { column: readColumn(chunks, 0, type), failed };
  };
  return { sql, tree, type, run };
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
