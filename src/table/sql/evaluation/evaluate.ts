// One expression over a table. A call into DuckDB costs as much as thousands of rows do, so only distinct inputs
// are sent, small results are remembered, and small calls that wait together go together.
import { UserError } from '../../../base/errors.js';
import { type Column, type ColumnSpec, concatTables, type Table, takeRows } from '../../table.js';
import { memoize } from '../memoize.js';
import { inSandbox } from '../sandbox.js';
import { distinctRows } from './distinct.js';
import { type Cell, cellAt, type Evaluated, evaluatedOf, FAILED, pickRows } from './evaluated.js';
import { prepareStatement, runInBatches, type Statement } from './statement.js';

/** Up to this many distinct rows are looked up one by one. */
const FEW_ROWS = 256;
const MEMO_ENTRIES = 4096;
const MEMO_TEXT_LENGTH = 256;

interface Evaluator {
  statement: Statement;
  memo: Map<string, Cell>;
  /** The small calls that wait for the sandbox, and what they will get. */
  waiting?: { tables: Table[]; rowCount: number; result: Promise<Evaluated> };
}

const evaluatorFor = memoize(
  async (sql: string, inputs: ColumnSpec[]): Promise<Evaluator> => ({
    statement: await prepareStatement(sql, inputs),
    memo: new Map(),
  }),
);

const specsOf = ({ columns }: Table): ColumnSpec[] =>
  Array.from(columns, ([name, { type }]) => ({ name, type }));

/** `inputs` holds the columns that the checked `sql` names, as it spells them, and at least one. */
export async function evaluateInProcess(sql: string, inputs: Table): Promise<Evaluated> {
  const evaluator = await evaluatorFor(sql, specsOf(inputs));
  const groups = groupByFractions(inputs);
  if (!groups) return evaluateDistinct(evaluator, inputs);

  const cells = new Array<Cell>(inputs.rowCount).fill(FAILED);
  for (const { rows, widened } of groups) {
    const part = takeRows(inputs, rows);
    for (const name of widened)
      part.columns.set(name, { ...part.columns.get(name), type: 'number' } as Column);
    // Some SQL, such as `a & 1`, has no meaning for a fraction. Those rows stay failed.
    const variant = await evaluatorFor(sql, specsOf(part)).catch((error) => {
      if (!(error instanceof UserError)) throw error;
    });
    if (!variant || (variant.statement.type === 'text') !== (evaluator.statement.type === 'text')) continue;
    const evaluated = await evaluateDistinct(variant, part);
    for (const [i, row] of rows.entries()) cells[row] = cellAt(evaluated, i);
  }
  return evaluatedOf(cells, evaluator.statement.type);
}

const isBigint = (value: number) =>
  Number.isNaN(value) || (Number.isInteger(value) && Math.abs(value) < 2 ** 63);

/**
 * A column that was whole in training may hold 2.5 later. That row sees it as DOUBLE, and the others still as
 * BIGINT. Gives the rows grouped by the columns that they widen, or nothing when no row does.
 */
function groupByFractions({ columns, rowCount }: Table): { rows: number[]; widened: string[] }[] | undefined {
  const mixed: [string, Float64Array][] = [];
  for (const [name, column] of columns) {
    if (column.type !== 'integer') continue;
    let row = 0;
    while (row < rowCount && isBigint(column.values[row])) row++;
    if (row < rowCount) mixed.push([name, column.values]);
  }
  if (mixed.length === 0) return undefined;
  const groups = new Map<string, { rows: number[]; widened: string[] }>();
  for (let row = 0; row < rowCount; row++) {
    const widened = mixed.filter(([, values]) => !isBigint(values[row])).map(([name]) => name);
    const key = widened.join('\0');
    const group = groups.get(key) ?? { rows: [], widened };
    groups.set(key, group);
    group.rows.push(row);
  }
  return [...groups.values()];
}

async function evaluateDistinct(evaluator: Evaluator, inputs: Table): Promise<Evaluated> {
  const distinct = inputs.rowCount > 1 ? distinctRows(inputs) : undefined;
  const rows = distinct ? takeRows(inputs, distinct.firsts) : inputs;
  const evaluated = await (rows.rowCount <= FEW_ROWS ? lookUp(evaluator, rows) : runAlone(evaluator, rows));
  return distinct ? pickRows(evaluated, distinct.positions) : evaluated;
}

const runAlone = ({ statement }: Evaluator, rows: Table) =>
  inSandbox(statement.sql, (connection) => runInBatches(statement, connection, rows));

async function lookUp(evaluator: Evaluator, inputs: Table): Promise<Evaluated> {
  const { memo, statement } = evaluator;
  const keys = Array.from({ length: inputs.rowCount }, (_, row) => keyOf(inputs, row));
  const cells = keys.map((key) => memo.get(key));
  const unknown = cells.flatMap((cell, row) => (cell === undefined ? [row] : []));
  if (unknown.length > 0) {
    const found = await runTogether(evaluator, takeRows(inputs, unknown));
    if (memo.size > MEMO_ENTRIES) memo.clear();
    for (const [i, row] of unknown.entries()) {
      cells[row] = found[i];
      if (keys[row].length + String(found[i]).length <= MEMO_TEXT_LENGTH) memo.set(keys[row], found[i]);
    }
  }
  return evaluatedOf(cells as Cell[], statement.type);
}

function keyOf({ columns }: Table, row: number): string {
  let key = '';
  for (const column of columns.values()) {
    if (column.type === 'text') key += `${JSON.stringify(column.levels[column.codes[row]] ?? null)},`;
    else key += Object.is(column.values[row], -0) ? '-0,' : `${column.values[row]},`;
  }
  return key;
}

async function runTogether(evaluator: Evaluator, rows: Table): Promise<Cell[]> {
  const { statement } = evaluator;
  if (!evaluator.waiting) {
    const tables: Table[] = [];
    const result = inSandbox(statement.sql, (connection) => {
      evaluator.waiting = undefined;
      return runInBatches(statement, connection, concatTables(tables));
    });
    evaluator.waiting = { tables, rowCount: 0, result };
  }
  const batch = evaluator.waiting;
  let first = batch.rowCount;
  batch.tables.push(rows);
  batch.rowCount += rows.rowCount;
  const evaluated = await batch.result.catch((error) => {
    if (batch.tables.length === 1) throw error;
    // One caller's rows must not fail another's.
    first = 0;
    return runAlone(evaluator, rows);
  });
  return Array.from({ length: rows.rowCount }, (_, row) => cellAt(evaluated, first + row));
}
