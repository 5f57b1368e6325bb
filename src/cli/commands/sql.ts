import type { Command } from 'commander';
import { type CommonOptions, withCommonOptions } from '../context.js';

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
    .action(async (source: string, query: string, options: CommonOptions) =>
      (await import('../inspect/sql.js')).sql(source, query, options),
    );
}
