import { count } from '../../base/words.js';
import { type Answer, queryBatches } from '../../table/sql/query.js';
import type { ColumnType } from '../../table/table.js';
import type { CommonOptions } from '../context.js';
import { formatTable, print, warn } from '../output.js';
import { openTableSource } from './table-source.js';

export async function sql(path: string, query: string, options: CommonOptions): Promise<void> {
  const source = await openTableSource(path, options);
  const answer = await queryBatches(source.batches({ applyWhere: true }), query);
  const { columns } = answer;
  const rows = answer.rows.map((row) =>
    Object.fromEntries(columns.map(({ name, type }, i) => [name, asJson(row[i], type)])),
  );
  warn(...source.warnings());
  print(options, { columns, rows }, () => `${formatAnswer(answer)}\n(${count(rows.length, 'row')})`);
}

/** A number that JSON would alter stays text. */
function asJson(text: string | null, type: ColumnType): string | number | boolean | null {
  if (text === null) return null;
  if (type === 'boolean') return text === 'true';
  const isExact =
    type === 'integer'
      ? Number.isSafeInteger(Number(text))
      : type === 'number' && Number.isFinite(Number(text));
  return isExact ? Number(text) : text;
}

function formatAnswer({ columns, rows }: Answer): string {
  const lines = [columns.map(({ name }) => name), ...rows.map((row) => row.map((cell) => cell ?? 'NULL'))];
  for (const [i, { type }] of columns.entries()) {
    if (type !== 'number' && type !== 'integer') continue;
    const width = lines.reduce((most, line) => Math.max(most, line[i].length), 0);
    for (const line of lines) line[i] = line[i].padStart(width);
  }
  return formatTable(lines[0], lines.slice(1));
}
