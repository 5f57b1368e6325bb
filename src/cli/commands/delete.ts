import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { count } from '../../base/words.js';
import { deleteJob } from '../../monitoring/retention.js';
import { deleteReference } from '../../store/delete.js';
import { describeModel } from '../../store/overview.js';
import { type CommonOptions, currentUser, openContext, withCommonOptions } from '../context.js';
import { print } from '../output.js';

interface Options extends CommonOptions {
  job?: string;
  yes?: boolean;
}

export function define(program: Command): void {
  withCommonOptions(program.command('delete'))
    .summary('delete a version, alias, model or job')
    .description('Delete a version, alias, model or job. A version that an alias or a job names is refused.')
    .argument('[ref]', 'name@3 for a version, name@alias for the alias alone, or name for the whole model')
    .option('--job <name>', "delete this job's file, history and labels; its models, runs and data stay")
    .option('--yes', 'do not ask before deleting a whole model')
    .addHelpText('after', '\nExamples:\n  dropscore delete tips@3\n  dropscore delete --job tips')
    .action(async (ref: string | undefined, options: Options) => {
      const { job } = options;
      if (!ref === !job) throw new UserError('Say what to delete: either a reference, or --job NAME.');
      const { store } = await openContext(options);
      if (!ref) {
        await deleteJob(store, job as string);
        return print(
          options,
          { deleted: 'job', name: job },
          () => `Deleted the job ${job}. Its models stay.`,
        );
      }
      if (!ref.includes('@') && !options.yes && process.stdin.isTTY)
        await confirm(
          `Delete ${ref}, with ${count((await describeModel(store, ref)).versionCount, 'version')}?`,
        );
      const result = await deleteReference(store, ref, { by: currentUser() });
      print(options, result, () => `Deleted the ${result.deleted} ${ref}.`);
    });
}

async function confirm(question: string): Promise<void> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(`${question} [y/N] `).finally(() => terminal.close());
  if (!/^y(es)?$/i.test(answer.trim())) throw new UserError('Nothing was deleted.');
}
