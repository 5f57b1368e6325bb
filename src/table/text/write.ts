import { defuseFormula, escapeCell } from '../cells/escape.js';
import type { OutputFrame, OutputPlan, RowBatch, ShardWriter } from '../format.js';
import { isText } from '../layout.js';
import { type Column, columnOf, type RowProblems, type Table } from '../table.js';
import type { TextRows } from './blocks.js';
import { decodeText, isUtf8Already } from './encoding.js';
import { type Field, joinRows, type RowStarts } from './join-rows.js';
import type { NativeText } from './read.js';

const NOTHING = new Uint8Array(0);

/** Whether the input's rows can be copied into the output as they are. */
export function passesThrough(
  plan: Pick<OutputPlan, 'input' | 'format' | 'delimiter' | 'spreadsheetSafe'>,
): boolean {
  const { input } = plan;
  if (!isText(input) || input.format !== plan.format) return false;
  return plan.format === 'jsonl' || (input.delimiter === plan.delimiter && !plan.spreadsheetSafe);
}

export function createTextWriter(plan: OutputPlan): ShardWriter {
  const ending = plan.format === 'jsonl' ? '}\n' : '\n';
  const names = [...plan.columns, ...plan.added].map(({ name }) => name);
  const fieldsFrom = (first: number, columns: Column[]) =>
    columns.map((column, i) => fieldOf(plan, column, names[first + i], first + i === 0));

  async function write(batch: RowBatch, addedTable: Table, rejected: RowProblems): Promise<Uint8Array> {
    const added = plan.added.map(({ name }) => columnOf(addedTable, name));
    if (passesThrough(plan)) {
      const starts = rowStarts(batch.native as NativeText, plan, rejected);
      return joinRows(starts, fieldsFrom(plan.columns.length, added), ending, rejected);
    }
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

/** The rows as they came, in UTF-8; a JSON object is left open for more keys. */
function rowStarts({ rows, layout }: NativeText, plan: OutputPlan, rejected: RowProblems): RowStarts {
  const { bytes } = rows.block;
  const isJson = plan.format === 'jsonl';
  if (!isJson && isUtf8Already(bytes, layout.encoding)) return { bytes, spans: rows.spans };
  return respellRows(rows, (start, end, row) => {
    if (rejected.has(row)) return '';
    const text = decodeText(bytes, start, end, layout.encoding);
    return isJson ? openObject(text, plan) : text;
  });
}

function respellRows(
  { rowCount, spans }: TextRows,
  spell: (start: number, end: number, row: number) => string,
): RowStarts {
  const texts = Array.from({ length: rowCount }, (_, row) => spell(spans[row * 3], spans[row * 3 + 1], row));
  const respelled = new Int32Array(spans.length);
  let at = 0;
  texts.forEach((text, row) => {
    respelled[row * 3] = at;
    at += Buffer.byteLength(text);
    respelled[row * 3 + 1] = at;
  });
  return { bytes: Buffer.from(texts.join('')), spans: respelled };
}

/** Without its closing brace, and with the keys renamed that an added column would hide. */
function openObject(text: string, { input, columns }: OutputPlan): string {
  // The added keys each follow a comma, which an empty object does not allow.
  if (/^\{\s*\}$/.test(text)) return `{${JSON.stringify(columns[0].name)}:null`;
  const open = text.slice(0, -1);
  if (columns.every(({ name }, i) => name === input.columns[i])) return open;
  let depth = 0;
  return open.replace(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g, (token, key: string, colon?: string) => {
    if (!key) depth += token === '{' ? 1 : -1;
    const renamed = colon && depth === 1 ? columns[input.columns.indexOf(JSON.parse(key))] : undefined;
    return renamed ? JSON.stringify(renamed.name) + colon : token;
  });
}
