// `derive` and `where`. A row's value never depends on other rows, the clock or the machine.
import { UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import {
  type Column,
  columnOf,
  type NumericColumn,
  type RowProblems,
  type Table,
  takeRows,
} from '../table.js';
import { compareRows } from './evaluation/comparisons.js';
import { mayGetStuck } from './evaluation/cost.js';
import { evaluateInProcess } from './evaluation/evaluate.js';
import type { Evaluated } from './evaluation/evaluated.js';
import { evaluateIsolated } from './evaluation/isolation.js';
import { memoize } from './memoize.js';
import { type Derivation, resolveName } from './needs.js';
import { checkedNames, enclosed, parseExpression } from './syntax.js';

/** The column names in an expression, as written. Refuses what is not one row-wise, deterministic expression. */
export async function columnsUsedBy(sql: string): Promise<string[]> {
  return [...(await checkedNames(sql))];
}

/** The table with the derived columns added in order; one of a name that is already there replaces it. */
export async function deriveColumns(
  table: Table,
  derive: readonly Derivation[],
): Promise<{ table: Table; problems: RowProblems }> {
  const derived = { rowCount: table.rowCount, columns: new Map(table.columns) };
  const problems: RowProblems = new Map();
  for (const { name, sql } of derive) {
    const evaluated = await evaluate(sql, await inputsOf(derived, sql));
    derived.columns.set(name, evaluated.column);
    noteFailures(evaluated, name, sql, problems);
  }
  return { table: derived, problems };
}

/** The rows on which `where` is true. One on which it fails does not match, and is added to `problems`. */
export async function matchingRows(
  table: Table,
  where: string,
  problems?: RowProblems,
): Promise<Uint32Array> {
  const inputs = await inputsOf(table, where);
  const isTrue =
    compareRows(await parseExpression(where), inputs) ?? (await testRows(where, inputs, problems));
  const rows = new Uint32Array(table.rowCount);
  let matched = 0;
  for (let row = 0; row < rows.length; row++) {
    rows[matched] = row;
    matched += isTrue[row];
  }
  return rows.subarray(0, matched);
}

const needsIsolation = memoize(async (sql: string) => mayGetStuck(await parseExpression(sql)));

async function evaluate(sql: string, inputs: Table): Promise<Evaluated> {
  return (await needsIsolation(sql)) ? evaluateIsolated({ sql, inputs }) : evaluateInProcess(sql, inputs);
}

async function testRows(where: string, inputs: Table, problems?: RowProblems): Promise<Uint8Array> {
  const { type } = (await evaluate(where, takeRows(inputs, []))).column;
  if (type !== 'boolean' && type !== 'integer')
    throw new UserError(
      `The condition ${quote(where)} gives ${type}, not true or false. Compare it with a value.`,
    );
  // Under WHEN, `a > 0 AND ln(a) > 1` stops at its first false part.
  const evaluated = await evaluate(`CASE WHEN ${enclosed(where)} THEN true ELSE false END`, inputs);
  if (problems) noteFailures(evaluated, '', where, problems);
  return new Uint8Array((evaluated.column as NumericColumn).values);
}

/** The columns that `sql` uses, under the names that it gives them. */
async function inputsOf(table: Table, sql: string): Promise<Table> {
  const columns = new Map<string, Column>();
  const meanings = new Map<string, string>();
  for (const written of await checkedNames(sql)) {
    const name = table.columns.has(written) ? written : resolveName(written, [...table.columns.keys()], sql);
    // DuckDB takes ASCII letters of either case for the same.
    const folded = written.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    const earlier = meanings.get(folded);
    if (earlier !== undefined && earlier !== name) {
      throw new UserError(
        `The SQL ${quote(sql)} uses both ${quote(earlier)} and ${quote(name)}, which SQL cannot tell apart. Derive a copy of one under another name.`,
      );
    }
    if (earlier === undefined) columns.set(written, columnOf(table, name));
    meanings.set(folded, name);
  }
  // A constant still needs rows to be computed for.
  if (columns.size === 0)
    columns.set('(no column)', { type: 'number', values: new Float64Array(table.rowCount) });
  return { rowCount: table.rowCount, columns };
}

function noteFailures({ failed }: Evaluated, column: string, sql: string, problems: RowProblems): void {
  if (!failed) return;
  const reason = `the SQL ${quote(sql)} fails on this row's values`;
  for (let row = 0; row < failed.length; row++)
    if (failed[row] && !problems.has(row)) problems.set(row, { column, reason });
}
