import { defuseFormula, escapeCell } from '../cells/escape.js';
import type { OutputFrame, OutputPlan, RowBatch, ShardWriter } from '../format.js';
import { isText } from '../layout.js';
import { type Column, columnOf, type RowProblems, type Table } from '../table.js';
import { type Field, joinRows } from './join-rows.js';
import type { NativeText } from './read.js';
import { copiedRows, redelimitedRows } from './row-starts.js';

const NOTHING = new Uint8Array(0);

/** Whether the input's rows can be copied into the output as they are. */
function passesThrough({ input, format, delimiter, spreadsheetSafe }: OutputPlan): boolean {
  if (!isText(input) || input.format !== format) return false;
  return format === 'jsonl' || (input.delimiter === delimiter && !spreadsheetSafe);
}

export function createTextWriter(plan: OutputPlan): ShardWriter {
  const ending = plan.format === 'jsonl' ? '}\n' : '\n';
  const names = [...plan.columns, ...plan.added].map(({ name }) => name);
  const fieldsFrom = (first: number, columns: Column[]) =>
    columns.map((column, i) => fieldOf(plan, column, names[first + i], first + i === 0));

  async function write(batch: RowBatch, addedTable: Table, rejected: RowProblems): Promise<Uint8Array> {
    const added = plan.added.map(({ name }) => columnOf(addedTable, name));
    const native = batch.native as NativeText;
    const copied = passesThrough(plan) ? copiedRows(native, plan, rejected) : redelimitedRows(native, plan);
    if (copied) return joinRows(copied, fieldsFrom(plan.columns.length, added), ending, rejected);
    const own = await batch.allColumns(plan.columns.map(({ type }) => type));
    const starts = { bytes: NOTHING, spans: new Int32Array(batch.table.rowCount * 3) };
    return joinRows(starts, fieldsFrom(0, [...own, ...added]), ending, rejected);
  }
  return { write, end: async () => ({ bytes: NOTHING }) };
}

export function frameText(plan: OutputPlan): OutputFrame {
  if (plan.format === 'jsonl') return { head: NOTHING, tail: NOTHING };
  const { input, columns, added, delimiter } = plan;
  const written = isText(input) && passesThrough(plan) ? input.header : undefined;
  const isUnchanged = written !== undefined && columns.every(({ name }, i) => name === input.columns[i]);
  const spell = ({ name }: { name: string }) => delimitedCell(plan, name);
  const cells = [...(isUnchanged ? [written] : columns.map(spell)), ...added.map(spell)];
  return { head: Buffer.from(`${cells.join(delimiter)}\n`), tail: NOTHING };
}

const delimitedCell = ({ delimiter, spreadsheetSafe }: OutputPlan, text: string) =>
  escapeCell(spreadsheetSafe ? defuseFormula(text) : text, delimiter);

function fieldOf(plan: OutputPlan, column: Column, name: string, isFirst: boolean): Field {
  if (plan.format === 'jsonl') {
    const lead = `${isFirst ? '{' : ','}${JSON.stringify(name)}:`;
    return { column, lead, missing: 'null', escape: (text) => JSON.stringify(text) };
  }
  return {
    column,
    lead: isFirst ? '' : plan.delimiter,
    missing: '',
    escape: (text) => delimitedCell(plan, text),
  };
}
