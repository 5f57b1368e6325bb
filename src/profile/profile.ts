// One pass over a table of any size. Counts, ranges and means are exact; the rest comes from a sample.
import { quantile, sortedFinite } from '../evaluate/statistics.js';
import { splitConditions } from '../table/sql/conditions.js';
import { matchingRows } from '../table/sql/expressions.js';
import { type Column, type ColumnSpec, columnOf, type Table, takeRows } from '../table/table.js';
import { numbersOf } from './levels.js';
import { RowSample } from './sample.js';

export interface ColumnProfile extends ColumnSpec {
  missing: number;
  /** In the sample. */
  distinct: number;
  /** Absent for text, and without values. The median is the sample's. */
  range?: { min: number; median: number; mean: number; max: number };
}

interface ConditionProfile {
  sql: string;
  /** Rows that fail it. */
  removes: number;
  /** Of those, the rows that every other condition would keep. */
  removesAlone: number;
}

export interface Profile {
  rows: { read: number; kept: number; sampled: number };
  conditions: ConditionProfile[];
  /** Over the kept rows. */
  columns: ColumnProfile[];
}

interface Totals {
  missing: number;
  finite: number;
  sum: number;
  min: number;
  max: number;
}

/** `batches` are the rows before `where`; there is at least one batch. */
export async function profileBatches(
  batches: AsyncIterable<Table>,
  where?: string,
): Promise<{ profile: Profile; sample: Table }> {
  const conditions = (where ? await splitConditions(where) : []).map((sql) => ({
    sql,
    removes: 0,
    removesAlone: 0,
  }));
  const totals = new Map<string, Totals>();
  const sampler = new RowSample();
  let [read, kept] = [0, 0];
  for await (const batch of batches) {
    const table = where ? await applyConditions(batch, conditions) : batch;
    read += batch.rowCount;
    kept += table.rowCount;
    sampler.add(table);
    for (const [name, column] of table.columns) totals.set(name, accumulate(column, totals.get(name)));
  }
  const sample = sampler.table();
  const columns = Array.from(totals, ([name, { missing, finite, sum, min, max }]): ColumnProfile => {
    const column = columnOf(sample, name);
    const sorted = sortedFinite(numbersOf(column));
    const distinct = sorted.reduce((seen, value, i) => seen + Number(value !== sorted[i - 1]), 0);
    const hasRange = column.type !== 'text' && sorted.length > 0;
    const range = hasRange ? { min, median: quantile(sorted, 0.5), mean: sum / finite, max } : undefined;
    return { name, type: column.type, missing, distinct, range };
  });
  return { profile: { rows: { read, kept, sampled: sample.rowCount }, conditions, columns }, sample };
}

async function applyConditions(table: Table, conditions: ConditionProfile[]): Promise<Table> {
  const passes = new Int32Array(table.rowCount);
  const matches: Uint32Array[] = [];
  for (const { sql } of conditions) matches.push(await matchingRows(table, sql));
  for (const rows of matches) for (const row of rows) passes[row]++;
  const failsOne = (row: number) => passes[row] === conditions.length - 1;
  const allRows = [...passes.keys()];
  const failingOne = allRows.filter(failsOne).length;
  for (const [i, condition] of conditions.entries()) {
    condition.removes += table.rowCount - matches[i].length;
    condition.removesAlone += failingOne - matches[i].filter(failsOne).length;
  }
  return takeRows(
    table,
    allRows.filter((row) => passes[row] === conditions.length),
  );
}

function accumulate(
  column: Column,
  totals: Totals = { missing: 0, finite: 0, sum: 0, min: Infinity, max: -Infinity },
): Totals {
  for (const value of numbersOf(column)) {
    if (Number.isNaN(value)) totals.missing++;
    if (!Number.isFinite(value)) continue;
    totals.finite++;
    totals.sum += value;
    totals.min = Math.min(totals.min, value);
    totals.max = Math.max(totals.max, value);
  }
  return totals;
}
