// All of a name's aliases, and every move they made, are one document, so a move and its record are atomic.
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { checkName } from '../job/names.js';
import { getDocument, updateDocument } from './documents.js';
import type { Store } from './store.js';
import { getVersion } from './versions.js';

export const aliasMoveSchema = z.object({
  /** A move with an id that is already recorded is not made again. */
  id: z.string(),
  at: z.iso.datetime(),
  alias: z.string(),
  from: z.int().optional(),
  to: z.int(),
  reason: z.string(),
  /** For a rollback, the id of the move that it undid. */
  undoes: z.string().optional(),
});
export type AliasMove = z.infer<typeof aliasMoveSchema>;

const aliasesSchema = z.object({
  formatVersion: z.literal(1),
  aliases: z.record(z.string(), z.int()),
  /** Oldest first. */
  history: z.array(aliasMoveSchema),
});
export type Aliases = z.infer<typeof aliasesSchema>;

const NONE: Aliases = { formatVersion: 1, aliases: {}, history: [] };
const keyOf = (name: string) => `models/${checkName(name, 'model')}/aliases.json`;
const moveCounts = new WeakMap<Store, number>();

export async function readAliases(store: Store, name: string): Promise<Aliases> {
  return (await getDocument(store, keyOf(name), aliasesSchema)) ?? NONE;
}

/** The version that an alias names. An alias may be called `constructor`. */
export const versionOf = ({ aliases }: Aliases, alias: string): number | undefined =>
  Object.hasOwn(aliases, alias) ? aliases[alias] : undefined;

/** How many aliases this thread has moved in a store, so that a cache can tell that it is stale. */
export const aliasMoveCount = (store: Store): number => moveCounts.get(store) ?? 0;

export interface MoveOptions {
  reason: string;
  /** Move only if the alias names this version now, or with null, only if it names none. */
  expected?: number | null;
  /** Makes the move idempotent: a late second delivery cannot undo what happened since. */
  id?: string;
}

/** Points an alias at a version. False when `expected` did not hold. */
export async function moveAlias(
  store: Store,
  name: string,
  alias: string,
  version: number,
  { reason, expected, id = randomUUID() }: MoveOptions,
): Promise<boolean> {
  checkName(alias, 'alias');
  if (!(await getVersion(store, name, version)))
    throw new UserError(
      `There is no version ${name}@${version}. "dropscore models" lists them.`,
      'not-found',
    );
  const after = await recordMove(store, name, id, (current) => {
    const from = versionOf(current, alias);
    const isAllowed = from !== version && (expected === undefined || expected === (from ?? null));
    return isAllowed ? { alias, from, to: version, reason } : undefined;
  });
  return versionOf(after, alias) === version || after.history.some((move) => move.id === id);
}

/** Undoes an alias's last move that is not yet undone. Called again, it undoes the one before. */
export async function rollBack(store: Store, name: string, alias: string): Promise<AliasMove> {
  checkName(alias, 'alias');
  const id = randomUUID();
  const { history } = await recordMove(store, name, id, (current) => {
    if (versionOf(current, alias) === undefined)
      throw new UserError(`There is no alias ${name}@${alias}. "dropscore models" lists them.`, 'not-found');
    const last = undoableMove(current, alias);
    if (last?.from === undefined)
      throw new UserError(`${name}@${alias} has no earlier version to go back to.`, 'conflict');
    return { alias, from: last.to, to: last.from, reason: 'Rolled back.', undoes: last.id };
  });
  return history.find((move) => move.id === id) as AliasMove;
}

/** The move that a rollback would undo. */
export function undoableMove({ history }: Aliases, alias: string): AliasMove | undefined {
  const undone = new Set(history.map((move) => move.undoes));
  return history.findLast((move) => move.alias === alias && !move.undoes && !undone.has(move.id));
}

async function recordMove(
  store: Store,
  name: string,
  id: string,
  planMove: (current: Aliases) => Omit<AliasMove, 'id' | 'at'> | undefined,
): Promise<Aliases> {
  const after = await updateDocument(store, keyOf(name), aliasesSchema, (current = NONE) => {
    const move = current.history.some((made) => made.id === id) ? undefined : planMove(current);
    if (!move) return undefined;
    const history = [...current.history, { id, at: new Date().toISOString(), ...move }];
    return { ...current, aliases: { ...current.aliases, [move.alias]: move.to }, history };
  });
  moveCounts.set(store, aliasMoveCount(store) + 1);
  return after ?? NONE;
}
