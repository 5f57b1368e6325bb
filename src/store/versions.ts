// A version is a small record, `models/<name>/versions/<n>.json`, created once and never changed.
// It points to the model's document, which is written first, so a version is whole as soon as it can be seen.
import { z } from 'zod';
import { digest } from '../base/hash.js';
import { checkName } from '../job/names.js';
import { modelToJson } from '../model/document.js';
import type { Model } from '../model/model.js';
import { getDocument, putDocument } from './documents.js';
import { listAll, type Store } from './store.js';

export const versionRecordSchema = z.object({
  formatVersion: z.literal(1),
  name: z.string(),
  version: z.int().min(1),
  createdAt: z.iso.datetime(),
  /** Registering again with the same key gives this version back. */
  key: z.string(),
  /** The blob key of the model's document. */
  document: z.string(),
  task: z.enum(['regression', 'classification']),
  algorithm: z.string(),
  params: z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])),
  runId: z.string().optional(),
  /** The entry of the job's `models` that this version is the best of. */
  entry: z.string().optional(),
  holdout: z.record(z.string(), z.number()).optional(),
  /** The blob key of the training run's report. */
  report: z.string().optional(),
});
export type VersionRecord = z.infer<typeof versionRecordSchema>;

export interface VersionFacts extends Pick<VersionRecord, 'key' | 'runId' | 'entry' | 'report'> {
  /** Metrics; only its numbers are kept. */
  holdout?: object;
}

const folderOf = (name: string) => `models/${checkName(name, 'model')}/versions/`;

export async function registerVersion(
  store: Store,
  name: string,
  model: Model,
  { holdout, ...facts }: VersionFacts,
): Promise<VersionRecord> {
  const known = await listVersions(store, name);
  const earlier = known.find(({ key }) => key === facts.key);
  if (earlier) return earlier;

  const json = modelToJson(model);
  const createdAt = new Date().toISOString();
  const document = `models/${name}/documents/${createdAt.slice(0, 10)}-${digest(json, 24)}.json`;
  await store.put(document, json, { ifAbsent: true, contentType: 'application/json' });
  const { task, training } = model;
  const numbers = Object.entries(holdout ?? {}).filter(([, value]) => Number.isFinite(value));
  for (let version = (known.at(-1)?.version ?? 0) + 1; ; version++) {
    const record: VersionRecord = {
      formatVersion: 1,
      name,
      version,
      createdAt,
      document,
      task,
      algorithm: training.algorithm,
      params: training.params,
      ...facts,
      ...(holdout && { holdout: Object.fromEntries(numbers) }),
    };
    if (await putDocument(store, `${folderOf(name)}${version}.json`, record, { ifAbsent: true }))
      return record;
    // The winner may be this same registration, delivered twice.
    const winner = await getVersion(store, name, version);
    if (winner?.key === facts.key) return winner;
  }
}

export function getVersion(store: Store, name: string, version: number): Promise<VersionRecord | undefined> {
  return getDocument(store, `${folderOf(name)}${version}.json`, versionRecordSchema);
}

const recordsByStore = new WeakMap<Store, Map<string, VersionRecord>>();

/** Oldest first. Records never change, so each is fetched once. */
export async function listVersions(store: Store, name: string): Promise<VersionRecord[]> {
  const seen = recordsByStore.get(store) ?? new Map<string, VersionRecord>();
  recordsByStore.set(store, seen);
  const blobs = (await listAll(store, folderOf(name))).filter(({ key }) => /\/\d+\.json$/.test(key));
  const records = await Promise.all(
    blobs.map(async ({ key, etag }) => {
      const record = seen.get(key + etag) ?? (await getDocument(store, key, versionRecordSchema));
      if (record) seen.set(key + etag, record);
      return record ?? [];
    }),
  );
  return records.flat().sort((a, b) => a.version - b.version);
}

export async function listModelNames(store: Store): Promise<string[]> {
  const keys = (await listAll(store, 'models/')).map(({ key }) => key);
  return [...new Set(keys.flatMap((key) => /^models\/([^/]+)\/versions\/\d+\.json$/.exec(key)?.[1] ?? []))];
}
