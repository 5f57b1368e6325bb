import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { checked } from '../../base/schema-issues.js';
import { cancel } from '../../runtime/manage.js';
import { listRuns, runQuerySchema } from '../../store/run-search.js';
import { hasEnded, loadRun, type RunView, viewOf } from '../../store/runs.js';
import { type CommonOptions, openContext, wholeNumber, withCommonOptions } from '../context.js';
import { formatTable, formatTime, print } from '../output.js';

interface Options extends CommonOptions {
  search?: string;
  limit: number;
  cancel?: boolean;
}

export function define(program: Command): void {
  withCommonOptions(program.command('runs'))
    .summary('list runs, show one, or cancel it')
    .description('List the latest training and scoring runs. With an id, show that run and its log.')
    .argument('[id]', 'one run')
    .option('--job <name>', "only this job's runs")
    .option('--state <state>', 'only queued, running, succeeded, failed or cancelled ones')
    .option('--search <text>', "only those with this in their file's name, id, job or error")
    .option('--from <day>', 'only those created on or after this day (UTC) or time')
    .option('--to <day>', 'only those created on or before it')
    .option('--limit <count>', 'how many to list', wholeNumber, 20)
    .option('--cancel', 'cancel the run; it then publishes nothing')
    .action(async (id: string | undefined, options: Options) => {
      const context = await openContext(options);
      if (id) {
        const run = viewOf(await (options.cancel ? cancel(context, id) : loadRun(context.store, id)));
        return print(options, run, () => `${formatRuns([run])}\n\n${run.log.join('\n')}`);
      }
      if (options.cancel) throw new UserError('Say which run to cancel: dropscore runs ID --cancel.');
      const { search: q, limit, ...filters } = options;
      const query = checked(runQuerySchema, { ...filters, q }, 'The options');
      const runs = (await listRuns(context.store, { ...query, limit })).map(viewOf);
      const isFiltered = Object.values(query).filter(Boolean).length > 1;
      print(options, { runs }, () =>
        runs.length > 0 ? formatRuns(runs) : isFiltered ? 'No run matches.' : 'There are no runs yet.',
      );
    });
}

function formatRuns(runs: RunView[]): string {
  return formatTable(
    ['run', 'job', 'started (UTC)', 'seconds', 'state', 'file'],
    runs.map((run) => {
      const { id, job, createdAt, endedAt, state, progress, subject } = run;
      const seconds = Math.round(
        ((endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(createdAt)) / 1000,
      );
      const stage = hasEnded(run) ? '' : ` (${progress.stage}, ${progress.done} of ${progress.total})`;
      return [id, job, formatTime(createdAt), seconds, state + stage, subject];
    }),
  );
}
