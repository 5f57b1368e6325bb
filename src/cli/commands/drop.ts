import type { Command } from 'commander';
import { wholeNumber, withCommonOptions } from '../context.js';
import type { DropFlags } from '../scoring/drop-file.js';

export function define(program: Command): void {
  withCommonOptions(program.command('drop'))
    .summary('upload a file for the app to score, and fetch the result')
    .description(
      'Upload a file to incoming/JOB/, wait until the app has scored it, and fetch the result and any rejects.',
    )
    .argument('<job>', 'a job, or the name of an imported model')
    .argument('<file>', 'the file to score')
    .option('--out <file>', 'save the result here (default: in this folder, under its name in storage)')
    .option('--timeout <seconds>', 'stop waiting after this long; the app goes on', wholeNumber, 1800)
    .addHelpText('after', '\nExample:\n  dropscore drop tip-amount trips.tsv --out scored.tsv')
    .action(async (job: string, path: string, flags: DropFlags) => {
      const { dropFile } = await import('../scoring/drop-file.js');
      await dropFile(job, path, flags);
    });
}
