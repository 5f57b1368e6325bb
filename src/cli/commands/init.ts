import { type Command, Option } from 'commander';
import { withCommonOptions } from '../context.js';
import type { InitOptions } from '../inspect/init.js';

export function define(program: Command): void {
  withCommonOptions(program.command('init'))
    .summary('write a first job file for some data')
    .description(
      'Write a commented job file that trains as it stands. It leaves out identifiers, constants and columns that give the label away, and says why.',
    )
    .argument('<data>', 'a file, folder, glob or storage URL')
    .requiredOption('--label <column>', 'the column to predict')
    .addOption(
      new Option('--task <task>', 'inferred from the label by default').choices([
        'regression',
        'classification',
      ]),
    )
    .option('--name <name>', "the job's name (default: from the label)")
    .option('--out <file>', 'where to write it (default: NAME.yaml)')
    .option('--force', 'replace the file if it exists')
    .addHelpText('after', '\nExample:\n  dropscore init trips.tsv --label tip_amount')
    .action(async (data: string, options: InitOptions) =>
      (await import('../inspect/init.js')).init(data, options),
    );
}
