import type { Command } from 'commander';
import { count } from '../../base/words.js';
import { type CommonOptions, openAppContext, withCommonOptions } from '../context.js';
import { print, progressBar } from '../output.js';

export function define(program: Command): void {
  withCommonOptions(program.command('push'))
    .summary('upload a job and its data')
    .description(
      'Upload the local files that a job trains on to the "training" container, then the job itself, pointed at them.',
    )
    .argument('<job-file>', 'a YAML or JSON job file')
    .option('--data <path...>', 'files, folders, globs or storage URLs, in place of the job\'s "data"')
    .addHelpText(
      'after',
      '\nExample:\n  dropscore push tip-amount.yaml --data trips.tsv --store https://NAME.blob.core.windows.net',
    )
    .action(async (jobFile: string, options: CommonOptions & { data?: string[] }) => {
      const { pushJob } = await import('../push-job.js');
      const bar = progressBar();
      const pushed = await pushJob(jobFile, options.data, await openAppContext(options), bar.update).finally(
        bar.end,
      );
      const { job, data, uploaded } = pushed;
      print(options, pushed, () =>
        [
          `Uploaded jobs/${job}.yaml and ${count(uploaded.length, 'data file')}.`,
          data.length > 0
            ? `It trains on ${data.join(', ')}. Start it from the dashboard, or with POST /api/jobs/${job}/train.`
            : 'It names no data, so it can score but not train.',
        ].join('\n'),
      );
    });
}
