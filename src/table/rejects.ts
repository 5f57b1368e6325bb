import { asText } from './categories.js';
import { escapeCell, escapeFormula } from './cells/escape.js';
import type { RowBatch } from './format.js';
import type { RowProblems } from './table.js';
import { decodeText } from './text/encoding.js';
import { NativeText } from './text/read.js';

export const REJECTS_HEADER = 'line\tcolumn\treason\ttext\n';

/** Where a batch's row stands in its file: its line, or in a binary file its row, counted from 1. */
export function lineOf({ native, firstRow }: RowBatch, row: number): number {
  return native instanceof NativeText ? native.rows.spans[row * 3 + 2] : firstRow + row + 1;
}

/** One line of TSV for each rejected row, in file order. */
export async function formatRejects(batch: RowBatch, rejected: RowProblems): Promise<Uint8Array> {
  if (rejected.size === 0) return new Uint8Array(0);
  const textOf = await rowFormatter(batch);
  const lines = [...rejected]
    .sort(([a], [b]) => a - b)
    .map(([row, { column, reason }]) =>
      [lineOf(batch, row), ...[column, reason, textOf(row)].map(safeCell)].join('\t'),
    );
  return Buffer.from(`${lines.join('\n')}\n`);
}

const ESCAPES: Record<string, string> = { '\t': '\\t', '\n': '\\n', '\r': '\\r', '\\': '\\\\' };

/** Tabs and line breaks are spelled out, so that any tool finds four cells on one line. */
const safeCell = (text: string) =>
  escapeCell(escapeFormula(text.replace(/[\t\n\r\\]/g, (char) => ESCAPES[char])), '\t');

/** A row of text as it came; a binary file's row as JSON. */
async function rowFormatter(batch: RowBatch): Promise<(row: number) => string> {
  const { native, columnNames = [] } = batch;
  if (native instanceof NativeText) {
    const { block, spans } = native.rows;
    return (row) => decodeText(block.bytes, spans[row * 3], spans[row * 3 + 1], native.layout.encoding);
  }
  const columns = (await batch.allColumns(columnNames.map(() => 'text'))).map(asText);
  return (row) =>
    `{${columns.map(({ codes, levels }, i) => `${JSON.stringify(columnNames[i])}:${JSON.stringify(levels[codes[row]] ?? null)}`)}}`;
}
