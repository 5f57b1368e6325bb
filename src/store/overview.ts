import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { didYouMean, quote } from '../base/words.js';
import { CHAMPION } from '../job/names.js';
import { aliasesOf, aliasMoveSchema, NO_ALIASES, readAliases, undoableMove } from './aliases.js';
import { DamagedDocumentError } from './documents.js';
import { getRun, hasEnded } from './runs.js';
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
  versionCount: z.int(),
  error: z.string().optional().describe('What is damaged. The rest is what could still be read.'),
});
export type ModelOverview = z.infer<typeof modelOverviewSchema>;

export async function describeModel(store: Store, name: string): Promise<ModelOverview> {
  let error: string | undefined;
  const noteDamage = (thrown: unknown): undefined => {
    if (!(thrown instanceof DamagedDocumentError)) throw thrown;
    error = thrown.message;
  };
  const [records = [], known = NO_ALIASES] = await Promise.all([
    listVersions(store, name).catch(noteDamage),
    readAliases(store, name).catch(noteDamage),
  ]);
  if (records.length === 0 && !error) {
    const hint = didYouMean(name, await listModelNames(store)) || ' Train or import it first.';
    throw new UserError(`There is no model ${quote(name)}.${hint}`, 'not-found');
  }
  const { aliases, history } = known;
  const versions = records.toReversed().map((record) => ({
    ...record,
    ref: `${name}@${record.version}`,
    aliases: aliasesOf(known, record.version),
  }));
  const previousChampion = undoableMove(known, CHAMPION, records)?.from;
  const versionCount = versions.length;
  return modelOverviewSchema.parse({
    name,
    aliases,
    previousChampion,
    versions,
    history,
    versionCount,
    error,
  });
}

export async function describeModels(store: Store): Promise<ModelOverview[]> {
  return Promise.all((await listModelNames(store)).map((name) => describeModel(store, name)));
}

/** The `limit` newest versions below a number. `next` is the number to ask below for the following page. */
export function pageOfVersions(model: ModelOverview, limit: number, below = Number.POSITIVE_INFINITY) {
  const older = model.versions.filter(({ version }) => version < below);
  const versions = older.slice(0, limit);
  return { ...model, versions, next: older.length > limit ? String(versions[limit - 1].version) : null };
}

/**
 * Why a name has no champion, apart from what the run `runId` has registered: it is `new`, or none of its versions
 * was promoted, or its champion may have been `lost` with its aliases. Only a new name takes a model unchecked.
 */
export async function whyNoChampion(
  store: Store,
  name: string,
  runId?: string,
): Promise<'new' | 'none-promoted' | 'lost'> {
  const [records, { history }] = await Promise.all([listVersions(store, name), readAliases(store, name)]);
  if (history.some(({ alias, id }) => alias === CHAMPION && id !== `${runId}/${CHAMPION}`)) return 'lost';
  const others = records.filter((record) => !runId || record.runId !== runId);
  // A run gives each of its versions an alias, so a version that the history lacks is from before a loss.
  const named = new Set(history.map(({ to }) => to));
  for (const { runId: maker } of others.filter(({ version }) => !named.has(version))) {
    const run = maker ? await getRun(store, maker) : undefined;
    if (!run || hasEnded(run)) return 'lost';
  }
  return others.some(({ version }) => named.has(version)) ? 'none-promoted' : 'new';
}
