// A run's work files, in a folder of its own. Each is written whole and has the same content however often it is
// written, so a thread may keep what it has read for the run's later steps.
import { UserError } from '../base/errors.js';
import type { StepContext } from '../runtime/workflow.js';
import { listAll, type Store } from '../store/store.js';

/** The share of an instance's training memory that one thread's cache may hold, and the most in any case. */
const CACHE_SHARE = 1 / 16;
const MOST_CACHED_BYTES = 96 * 2 ** 20;
const DELETES_AT_ONCE = 16;

export interface Work extends StepContext {
  runId: string;
}

type Place = { store: Store; runId: string };

export const WORK = 'runs/work/training/';

const keyOf = (runId: string, name: string) => `${WORK}${runId}/${name}`;

export async function putBytes({ store, runId }: Place, name: string, bytes: Uint8Array): Promise<void> {
  await store.put(keyOf(runId, name), bytes);
}

export async function getBytes({ store, runId }: Place, name: string): Promise<Uint8Array> {
  const blob = await store.get(keyOf(runId, name));
  if (!blob) throw new UserError(`The run's work file ${name} is gone. Train again.`, 'conflict');
  return blob.bytes;
}

/** Of two deliveries that disagree, say on which files there are, the first stands. */
export async function putJson({ store, runId }: Place, name: string, value: unknown): Promise<void> {
  await store.put(keyOf(runId, `${name}.json`), JSON.stringify(value), { ifAbsent: true });
}

export async function getJson<Value>(place: Place, name: string): Promise<Value> {
  return JSON.parse(new TextDecoder().decode(await getBytes(place, `${name}.json`)));
}

export async function removeWork({ store, runId }: Place): Promise<void> {
  const blobs = await listAll(store, keyOf(runId, ''));
  while (blobs.length > 0) {
    await Promise.all(blobs.splice(0, DELETES_AT_ONCE).map(({ key }) => store.delete(key)));
  }
}

export const cacheBytes = (memoryBytes: number): number =>
  Math.min(MOST_CACHED_BYTES, memoryBytes * CACHE_SHARE);

/** Tells one run from another, also across stores. */
export const identityOf = ({ store, runId }: Place): string => JSON.stringify([store.location, runId]);

let cache = { owner: '', bytes: 0, values: new Map<string, unknown>() };

/**
 * What `load` gives, kept for this thread's next steps of the same run. A full cache takes no more:
 * data is read in passes, and a pass would push out each entry just before its next use.
 */
export async function cached<Value>(
  work: Work,
  name: string,
  load: () => Promise<{ value: Value; bytes: number }>,
): Promise<Value> {
  const owner = identityOf(work);
  if (cache.owner !== owner) cache = { owner, bytes: 0, values: new Map() };
  const held = cache;
  if (held.values.has(name)) return held.values.get(name) as Value;
  const { value, bytes } = await load();
  if (held.bytes + bytes <= cacheBytes(work.environment.memoryBytes)) {
    held.bytes += bytes;
    held.values.set(name, value);
  }
  return value;
}

/** A document that every step of the run needs. */
export const sharedJson = <Value>(work: Work, name: string): Promise<Value> =>
  cached(work, name, async () => ({ value: await getJson<Value>(work, name), bytes: 0 }));
