import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { didYouMean, quote } from '../base/words.js';
import { CHAMPION } from '../job/names.js';
import { aliasMoveSchema, readAliases, undoableMove } from './aliases.js';
import type { Store } from './store.js';
import { listModelNames, listVersions, versionRecordSchema } from './versions.js';

/** All that the registry knows of one name, as the command line, HTTP and the dashboard show it. */
export const modelOverviewSchema = z.object({
  name: z.string(),
  aliases: z.record(z.string(), z.int()),
  /** The version that a rollback would make champion. */
  previousChampion: z.int().optional(),
  /** Newest first. */
  versions: z.array(
    versionRecordSchema
      .omit({ formatVersion: true, name: true, key: true, document: true })
      .extend({ ref: z.string(), aliases: z.array(z.string()) }),
  ),
  history: z.array(aliasMoveSchema),
});
export type ModelOverview = z.infer<typeof modelOverviewSchema>;

export async function describeModel(store: Store, name: string): Promise<ModelOverview> {
  const [records, known] = await Promise.all([listVersions(store, name), readAliases(store, name)]);
  if (records.length === 0) {
    const hint = didYouMean(name, await listModelNames(store)) || ' Train or import it first.';
    throw new UserError(`There is no model ${quote(name)}.${hint}`, 'not-found');
  }
  const { aliases, history } = known;
  const versions = records.toReversed().map((record) => ({
    ...record,
    ref: `${name}@${record.version}`,
    aliases: Object.keys(aliases).filter((alias) => aliases[alias] === record.version),
  }));
  const previousChampion = undoableMove(known, CHAMPION)?.from;
  return modelOverviewSchema.parse({ name, aliases, previousChampion, versions, history });
}

export async function describeModels(store: Store): Promise<ModelOverview[]> {
  return Promise.all((await listModelNames(store)).map((name) => describeModel(store, name)));
}
