// What people do by hand, from the command line, over HTTP or through Livy.
import { z } from 'zod';
import { CHAMPION } from '../job/names.js';
import { moveAlias, readAliases, rollBack, versionOf } from '../store/aliases.js';
import { cancelRun, loadRun, type RunRecord } from '../store/runs.js';
import { announce } from './announce.js';
import type { Launcher, Services } from './workflow.js';

type Context = Omit<Services, 'launcher'>;

export const aliasChangeSchema = z.object({
  name: z.string(),
  alias: z.string(),
  version: z.int(),
  previous: z.int().optional().describe('The version that the alias named before.'),
});
export type AliasChange = z.infer<typeof aliasChangeSchema>;

/** Points an alias at a version, or back at the one before. */
export async function changeAlias(
  context: Context,
  name: string,
  alias: string,
  target: number | 'rollback',
): Promise<AliasChange> {
  const { store } = context;
  let change: AliasChange;
  if (target === 'rollback') {
    const { from, to } = await rollBack(store, name, alias);
    change = { name, alias, version: to, previous: from };
  } else {
    change = { name, alias, version: target, previous: versionOf(await readAliases(store, name), alias) };
    await moveAlias(store, name, alias, target, { reason: 'Moved by hand.' });
  }
  const { version, previous } = change;
  if (version !== previous) {
    const promoted = alias === CHAMPION ? `${name}@${version}` : undefined;
    await announce(context, { event: 'dropscore.alias', job: name, alias, version, previous, promoted });
  }
  return change;
}

/** Cancels a run. The record is what stops it from publishing; ending its workflow only saves work. */
export async function cancel(context: Context & { launcher?: Launcher }, id: string): Promise<RunRecord> {
  const before = await loadRun(context.store, id);
  const run = await cancelRun(context.store, id);
  await context.launcher?.terminate(id);
  if (before.state !== 'cancelled')
    await announce(context, {
      event: 'dropscore.run',
      runId: id,
      kind: run.kind,
      job: run.job,
      state: 'cancelled',
    });
  return run;
}
