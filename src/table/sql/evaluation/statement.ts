// One checked expression, prepared for one set of input types.
import type { DataChunk, PreparedStatement } from '@duckdb/node-bindings';
import { UserError } from '../../../base/errors.js';
import { digest } from '../../../base/hash.js';
import { quote } from '../../../base/words.js';
import { type ColumnSpec, type ColumnType, type NumericColumn, type Table, takeRows } from '../../table.js';
import { type Connection, duckdb, duckdbMessage, sqlName } from '../database.js';
import { hasOverrun, inSandbox, overMemory, wasStopped } from '../sandbox.js';
import { enclosed, parseExpression, type SyntaxNode } from '../syntax.js';
import { appendColumns, bindColumns, boundColumns, stagingColumns, typedSql } from '../vectors/in.js';
import { chunksOf, columnTypeOf, rawSql, readColumn, typeNameOf } from '../vectors/out.js';
import { type Cell, cellAt, type Evaluated, evaluatedOf } from './evaluated.js';
import { rowsThatFit, TEXT_BYTES } from './text-size.js';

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
  const table = `rows_${digest(stagingColumns(types), 16)}`;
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
        await db.query(connection, `CREATE TABLE IF NOT EXISTS ${table} (${stagingColumns(types)})`);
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
  const value = rawSql(enclosed(sql), type);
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
  return new UserError(`The SQL ${quote(sql)} cannot be computed: ${duckdbMessage(error)}.${known}`);
}

/** Runs a statement on as many rows at a time as its text is sure to fit in memory, which is nearly always all. */
export async function runInBatches(
  statement: Statement,
  connection: Connection,
  inputs: Table,
): Promise<Evaluated> {
  const { sql, type } = statement;
  let longest = 0;
  for (const column of inputs.columns.values())
    if (column.type === 'text')
      for (const code of column.codes) longest = Math.max(longest, column.levels[code]?.length ?? 0);
  const batchRows = rowsThatFit(statement, longest);
  if (inputs.rowCount <= batchRows) return statement.run(connection, inputs);

  const cells: Cell[] = [];
  let kept = 0;
  while (cells.length < inputs.rowCount && !hasOverrun(connection)) {
    const length = Math.min(batchRows, inputs.rowCount - cells.length);
    const rows = Array.from({ length }, (_, i) => cells.length + i);
    const piece = await statement.run(connection, takeRows(inputs, rows));
    for (let row = 0; row < length; row++) cells.push(cellAt(piece, row));
    if (piece.column.type === 'text') for (const level of piece.column.levels) kept += level.length;
    if (kept > TEXT_BYTES) throw overMemory(sql);
  }
  return evaluatedOf(cells, type);
}
