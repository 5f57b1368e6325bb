import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { CHAMPION, parseReference } from '../../job/names.js';
import { changeAlias } from '../../runtime/manage.js';
import { loadModel } from '../../store/load-model.js';
import { describeModel } from '../../store/overview.js';
import { type CommonOptions, currentUser, openContext, withCommonOptions } from '../context.js';
import { print, warn } from '../output.js';

interface Options extends CommonOptions {
  alias: string;
  rollback?: boolean;
  note?: string;
}

export function define(program: Command): void {
  withCommonOptions(program.command('promote'))
    .summary('make a version the champion, or roll back')
    .description('Point an alias at a version. Running instances follow within seconds.')
    .argument('<ref>', 'name@3 or name@alias; with --rollback, the name alone')
    .option('--alias <alias>', 'the alias to move', CHAMPION)
    .option('--rollback', "undo the alias's last move")
    .option('--note <text>', 'why; it is kept in the history')
    .addHelpText(
      'after',
      '\nExamples:\n  dropscore promote tips@challenger\n  dropscore promote tips --rollback',
    )
    .action(async (ref: string, options: Options) => {
      const context = await openContext(options);
      const { name } = parseReference(ref);
      const { alias, rollback } = options;
      if (rollback && ref !== name && ref !== `${name}@${alias}`)
        throw new UserError(
          `--rollback takes the name alone: dropscore promote ${name} --rollback [--alias ALIAS].`,
        );
      const { versions } = await describeModel(context.store, name);
      if (!rollback && ref === name && alias === CHAMPION)
        throw new UserError(
          `Say which version to promote, such as ${versions[0]?.ref ?? `${name}@1`}, or add --rollback.`,
        );
      const target = rollback ? 'rollback' : (await loadModel(context.store, ref)).version;
      const change = await changeAlias(context, name, alias, target, {
        note: options.note,
        by: currentUser(),
      });
      if (change.repaired)
        warn(
          `The aliases of ${name} were damaged, and start afresh. Set any others again; the old file is ${change.repaired}.`,
        );
      const { version, previous } = change;
      print(options, change, () => {
        if (previous === version) return `${name}@${alias} is already version ${version}.`;
        return `${name}@${alias} is now version ${version}${previous ? `, in place of ${previous}` : ''}.`;
      });
    });
}
