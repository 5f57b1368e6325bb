import type { Command } from 'commander';
import { count } from '../../base/words.js';
import { type Answer, queryBatches } from '../../table/sql/query.js';
import type { ColumnType } from '../../table/table.js';
import { type CommonOptions, withCommonOptions } from '../context.js';
import { formatTable, print, warn } from '../output.js';
import { openTableSource } from '../table-source.js';

export function define(program: Command): void {
  withCommonOptions(program.command('sql'))
    .summary("query a file, or a job's table")
    .description(
      'Run one SELECT on the table "data". For a job, that has its derived columns and only the rows that its "where" keeps.',
    )
    .argument('<source>', 'a job file, or a data file, folder, glob or storage URL')
    .argument('<query>', "a SELECT, in DuckDB's SQL")
    .addHelpText(
      'after',
      '\nExample:\n  dropscore sql trips.tsv "SELECT payment_type, avg(tip_amount) FROM data GROUP BY 1"',
    )
    .action(sql);
}

async function sql(path: string, query: string, options: CommonOptions): Promise<void> {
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
    const width = lines.reduce((max, line) => Math.max(max, line[i].length), 0);
    for (const line of lines) line[i] = line[i].padStart(width);
  }
  return formatTable(lines[0], lines.slice(1));
}
