import type { Command } from 'commander';
import { CHAMPION } from '../../job/names.js';
import { describeModel, describeModels, type ModelOverview } from '../../store/overview.js';
import { type CommonOptions, openContext, withCommonOptions } from '../context.js';
import { formatTable, formatTime, print, warn } from '../output.js';

const HEADLINE_METRICS = ['auc', 'accuracy', 'logLoss', 'rmse', 'r2'];
const MOVES_SHOWN = 10;

export function define(program: Command): void {
  withCommonOptions(program.command('models'))
    .summary('list models, versions and aliases')
    .description(
      'List every version of every model with its holdout metrics. With a name, also its alias moves.',
    )
    .argument('[name]', 'one model')
    .action(async (name: string | undefined, options: CommonOptions) => {
      const { store } = await openContext(options);
      const models = name ? [await describeModel(store, name)] : await describeModels(store);
      warn(...models.flatMap(({ error }) => error ?? []));
      print(options, { models }, () => {
        if (models.length === 0)
          return 'There are no models yet. Make one with "dropscore train" or "dropscore import".';
        return [...models.map(formatVersions), ...(name ? [formatMoves(models[0])] : [])].join('\n\n');
      });
    });
}

function formatVersions({ versions }: ModelOverview): string {
  const metrics = HEADLINE_METRICS.filter((metric) =>
    versions.some(({ holdout }) => holdout?.[metric] !== undefined),
  );
  return formatTable(
    ['model', 'created (UTC)', 'algorithm', ...metrics, 'aliases'],
    versions.map(({ ref, createdAt, algorithm, holdout, aliases }) => [
      ref,
      formatTime(createdAt),
      algorithm,
      ...metrics.map((metric) => holdout?.[metric]),
      aliases.toSorted((a, b) => Number(b === CHAMPION) - Number(a === CHAMPION)).join(', '),
    ]),
  );
}

function formatMoves({ history }: ModelOverview): string {
  const moves = history.slice(-MOVES_SHOWN).reverse();
  return formatTable(
    ['moved (UTC)', 'alias', 'from', 'to', 'by', 'why'],
    moves.map(({ at, alias, from, to, by, reason, note }) => [
      formatTime(at),
      alias,
      from,
      to,
      by,
      note ? `${reason} ${note}` : reason,
    ]),
  );
}
