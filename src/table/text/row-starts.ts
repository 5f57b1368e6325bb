import type { OutputPlan } from '../format.js';
import type { RowProblems } from '../table.js';
import type { TextRows } from './blocks.js';
import { decodeText, isUtf8Already } from './encoding.js';
import type { RowStarts } from './join-rows.js';
import { QUOTE } from './lines.js';
import type { NativeText } from './read.js';

/** The rows as they came, in UTF-8; a JSON object is left open for more keys. */
export function copiedRows({ rows, layout }: NativeText, plan: OutputPlan, rejected: RowProblems): RowStarts {
  const { bytes } = rows.block;
  const isJson = plan.format === 'jsonl';
  if (isUtf8Already(bytes, layout.encoding)) {
    if (!isJson) return { bytes, spans: rows.spans };
    const isPlain = !renamesKeys(plan) && !/\{\s*\}/.test(bytes.toString('latin1'));
    if (isPlain) return { bytes, spans: rows.spans.map((offset, i) => (i % 3 === 1 ? offset - 1 : offset)) };
  }
  return respellRows(rows, (start, end, row) => {
    if (rejected.has(row)) return '';
    const text = decodeText(bytes, start, end, layout.encoding);
    return isJson ? openObject(text, plan) : text;
  });
}

/** The rows with the plan's delimiter, if that is all that must change; else undefined. */
export function redelimitedRows(
  native: NativeText,
  { input, format, delimiter, spreadsheetSafe }: OutputPlan,
): RowStarts | undefined {
  if (input.format !== 'delimited' || format !== 'delimited' || spreadsheetSafe) return undefined;
  const { block, spans } = native.rows;
  const [from, to] = [input.delimiter.charCodeAt(0), delimiter.charCodeAt(0)];
  if (block.bytes.includes(QUOTE) || block.bytes.includes(to) || !isUtf8Already(block.bytes, input.encoding))
    return undefined;
  const bytes = new Uint8Array(block.bytes);
  for (let at = 0; at < bytes.length; at++) if (bytes[at] === from) bytes[at] = to;
  return { bytes, spans };
}

const renamesKeys = ({ input, columns }: OutputPlan) =>
  columns.some(({ name }, i) => name !== input.columns[i]);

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
function openObject(text: string, plan: OutputPlan): string {
  const { input, columns } = plan;
  // The added keys each follow a comma, which an empty object does not allow.
  if (/^\{\s*\}$/.test(text)) return `{${JSON.stringify(columns[0].name)}:null`;
  const open = text.slice(0, -1);
  if (!renamesKeys(plan)) return open;
  let depth = 0;
  return open.replace(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g, (token, key: string, colon?: string) => {
    if (!key) depth += token === '{' ? 1 : -1;
    const renamed = colon && depth === 1 ? columns[input.columns.indexOf(JSON.parse(key))] : undefined;
    return renamed ? JSON.stringify(renamed.name) + colon : token;
  });
}
