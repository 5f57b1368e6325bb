import type { Command } from 'commander';
import { withCommonOptions } from '../context.js';
import type { RescoreFlags } from '../scoring/rescore-files.js';

export function define(program: Command): void {
  withCommonOptions(program.command('rescore'))
    .summary('score dropped files again')
    .description(
      'Score a dropped file, or all under a prefix, again. This process does the work. Earlier results stay.',
    )
    .argument('<job>', 'a job, or the name of an imported model')
    .argument('<path>', 'a file or prefix in incoming/JOB/, or a storage URL')
    .option('--with <ref...>', "models, as name, name@3 or name@alias (default: the job's)")
    .addHelpText('after', '\nExample:\n  dropscore rescore tip-amount 2024/05/ --with tip-amount@3')
    .action(async (job: string, path: string, flags: RescoreFlags) => {
      const { rescoreFiles } = await import('../scoring/rescore-files.js');
      await rescoreFiles(job, path, flags);
    });
}
