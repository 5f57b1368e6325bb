// Livy's callers know a run by a small integer. `runs/livy/<id>.json` ties the two together.
import { z } from 'zod';
import { getDocument, putDocument } from './documents.js';
import { listAll, type Store } from './store.js';

const FOLDER = 'runs/livy/';

const batchSchema = z.object({
  formatVersion: z.literal(1),
  id: z.int(),
  runId: z.string(),
  name: z.string().nullable(),
  proxyUser: z.string().nullable(),
  /** A deleted batch keeps its record, so that its id is never given out again. */
  deleted: z.boolean().optional(),
});
export type LivyBatch = z.infer<typeof batchSchema>;

const keyOf = (id: number) => `${FOLDER}${id}.json`;

async function listIds(store: Store): Promise<{ id: number; modified: Date }[]> {
  const blobs = await listAll(store, FOLDER);
  const ids = blobs.map(({ key, modified }) => ({
    id: Number.parseInt(key.slice(FOLDER.length), 10),
    modified,
  }));
  return ids.filter(({ id }) => id >= 0).sort((a, b) => a.id - b.id);
}

export async function addBatch(
  store: Store,
  facts: Pick<LivyBatch, 'runId' | 'name' | 'proxyUser'>,
): Promise<LivyBatch> {
  for (let id = ((await listIds(store)).at(-1)?.id ?? -1) + 1; ; id++) {
    const batch: LivyBatch = { formatVersion: 1, id, ...facts };
    if (await putDocument(store, keyOf(id), batch, { ifAbsent: true })) return batch;
  }
}

export async function findBatch(store: Store, id: number): Promise<LivyBatch | undefined> {
  const batch = await getDocument(store, keyOf(id), batchSchema);
  return batch?.deleted ? undefined : batch;
}

/** The batches submitted since a time, oldest first. */
export async function listBatches(store: Store, since: Date): Promise<LivyBatch[]> {
  const recent = (await listIds(store)).filter(({ modified }) => modified >= since);
  return (await Promise.all(recent.map(({ id }) => findBatch(store, id)))).filter((batch) => !!batch);
}

export async function deleteBatch(store: Store, batch: LivyBatch): Promise<void> {
  await putDocument(store, keyOf(batch.id), { ...batch, deleted: true });
}
