import type { Command } from 'commander';
import { withCommonOptions } from '../context.js';
import type { ExploreOptions } from '../inspect/explore.js';

export function define(program: Command): void {
  withCommonOptions(program.command('explore'))
    .summary("profile a file, or a job's table")
    .description(
      'Write an HTML profile: each column\'s type, missing share and distribution, the label against each feature, the rows that each "where" condition removes, and the charts that you name.',
    )
    .argument('<source>', 'a job file, or a data file, folder, glob or storage URL')
    .option('--label <column>', "the column to set the others against (default: the job's label)")
    .option(
      '--chart <chart>',
      'histogram:X, box:X,Y or scatter:X,Y[,SIZE], beside the job\'s "charts"; may be repeated',
      (chart: string, earlier: string[] = []) => [...earlier, chart],
    )
    .option('--out <file>', 'where to write it (default: NAME.profile.html)')
    .addHelpText(
      'after',
      '\nExample:\n  dropscore explore trips.tsv --label tip_amount --chart box:passenger_count,tip_amount',
    )
    .action(async (source: string, options: ExploreOptions) =>
      (await import('../inspect/explore.js')).explore(source, options),
    );
}
