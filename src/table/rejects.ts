import { asText } from './categories.js';
import { defuseFormula, escapeCell } from './cells/escape.js';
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
  const textOf = rowSpeller(batch);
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
  escapeCell(defuseFormula(text.replace(/[\t\n\r\\]/g, (char) => ESCAPES[char])), '\t');

/** A row of text as it came; of a binary file, the cells that were read, as JSON. */
function rowSpeller({ native, table }: RowBatch): (row: number) => string {
  if (native instanceof NativeText) {
    const { block, spans } = native.rows;
    return (row) => decodeText(block.bytes, spans[row * 3], spans[row * 3 + 1], native.layout.encoding);
  }
  const columns = [...table.columns].map(([name, column]) => ({ name, ...asText(column) }));
  return (row) =>
    JSON.stringify(
      Object.fromEntries(columns.map(({ name, codes, levels }) => [name, levels[codes[row]] ?? null])),
    );
}
