// A version is a small record, `models/<name>/versions/<n>.json`, created once and never changed.
// It points to the model's document, which is written first, so a version is whole as soon as it can be seen.
import { z } from 'zod';
import { forEachConcurrent } from '../base/concurrency.js';
import { digest } from '../base/hash.js';
import { checkName } from '../job/names.js';
import { modelToJson } from '../model/document.js';
import type { Model } from '../model/model.js';
import { getCache, getDocument, putCache, putDocument, unlessDamaged } from './documents.js';
import { type BlobInfo, listAll, type Store } from './store.js';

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
export const versionKey = (name: string, version: number): string => `${folderOf(name)}${version}.json`;

export const modelDigest = ({ document }: VersionRecord): string => document.slice(document.lastIndexOf('-'));

/** What a trained version keeps beside its document, for comparisons with later ones. */
export const comparisonKey = (document: string): string => document.replace(/\.json$/, '.comparison.json');

export async function registerVersion(
  store: Store,
  name: string,
  model: Model,
  { holdout, ...facts }: VersionFacts,
): Promise<VersionRecord> {
  const blobs = await listAll(store, folderOf(name));
  const earlier = (await readRecords(store, name, blobs)).find(({ key }) => key === facts.key);
  if (earlier) return earlier;

  const json = modelToJson(model);
  const createdAt = new Date().toISOString();
  const document = `models/${name}/documents/${createdAt.slice(0, 10)}-${digest(json, 24)}.json`;
  await store.put(document, json, { ifAbsent: true, contentType: 'application/json' });
  const { task, training } = model;
  const numbers = Object.entries(holdout ?? {}).filter(([, value]) => Number.isFinite(value));
  for (let version = lastNumber(blobs) + 1; ; version++) {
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
    if (await putDocument(store, versionKey(name, version), record, { ifAbsent: true })) return record;
    // The winner may be this same registration, delivered twice.
    const winner = await getVersion(store, name, version);
    if (winner?.key === facts.key) return winner;
  }
}

export function getVersion(store: Store, name: string, version: number): Promise<VersionRecord | undefined> {
  return getDocument(store, versionKey(name, version), versionRecordSchema);
}

const numberOf = (key: string) => Number(/\/(\d+)\.(json|deleted)$/.exec(key)?.[1] ?? 0);

/** The highest number given out so far. A number is never used twice, since caches and receipts go by it. */
const lastNumber = (blobs: BlobInfo[]) => blobs.reduce((max, { key }) => Math.max(max, numberOf(key)), 0);

/** Oldest first. */
export async function listVersions(store: Store, name: string): Promise<VersionRecord[]> {
  return readRecords(store, name, await listAll(store, folderOf(name)));
}

/** Copies of a name's records, by their keys and ETags, so that a list of many takes one read. */
const copiesSchema = z.object({
  formatVersion: z.literal(1),
  records: z.record(z.string(), versionRecordSchema),
});
type Copies = z.infer<typeof copiesSchema>['records'];
const copiesKey = (name: string) => `models/${name}/versions.cache.json`;
const copiesByStore = new WeakMap<Store, Map<string, Copies>>();
const MIN_CACHED_VERSIONS = 10;

async function readRecords(store: Store, name: string, listed: BlobInfo[]): Promise<VersionRecord[]> {
  const blobs = listed.filter(({ key }) => /\/\d+\.json$/.test(key));
  const idOf = ({ key, etag }: BlobInfo) => `${key} ${etag}`;
  const byName = copiesByStore.get(store) ?? new Map<string, Copies>();
  copiesByStore.set(store, byName);
  let known = byName.get(name) ?? {};
  const unknown = () => blobs.filter((blob) => !known[idOf(blob)]);
  const usesCache = blobs.length >= MIN_CACHED_VERSIONS && unknown().length > 0;
  if (usesCache) known = { ...known, ...(await getCache(store, copiesKey(name), copiesSchema))?.records };
  const unread = unknown();
  await forEachConcurrent(unread, async (blob) => {
    const record = await getDocument(store, blob.key, versionRecordSchema);
    if (record) known[idOf(blob)] = record;
  });
  const records: Copies = {};
  for (const id of blobs.map(idOf)) if (known[id]) records[id] = known[id];
  byName.set(name, records);
  if (usesCache && unread.length > 0) await putCache(store, copiesKey(name), { formatVersion: 1, records });
  return Object.values(records).sort((a, b) => a.version - b.version);
}

/** Deletes versions, with the documents and reports that no other version shares. No alias may name them. */
export async function removeVersions(store: Store, name: string, versions: number[] | 'all'): Promise<void> {
  const blobs = await listAll(store, folderOf(name));
  const last = lastNumber(blobs);
  const isDeleted = (version: number) => versions === 'all' || versions.includes(version);
  if (isDeleted(last)) await store.put(`${folderOf(name)}${last}.deleted`, '');
  // With a damaged record nothing tells which files are shared, so all stay.
  const records = (await readRecords(store, name, blobs).catch(unlessDamaged)) ?? [];
  const filesOf = (some: VersionRecord[]) =>
    some.flatMap(({ document, report }) => [document, comparisonKey(document), report ?? []].flat());
  const kept = new Set(filesOf(records.filter(({ version }) => !isDeleted(version))));
  const unused = [...new Set(filesOf(records))].filter((key) => !kept.has(key));
  const gone = blobs.filter(({ key }) => key.endsWith('.json') && isDeleted(numberOf(key)));
  await forEachConcurrent(gone, ({ key }) => store.delete(key));
  await forEachConcurrent([...unused, copiesKey(name)], (key) => store.delete(key));
}

export async function listModelNames(store: Store): Promise<string[]> {
  const keys = (await listAll(store, 'models/')).map(({ key }) => key);
  return [...new Set(keys.flatMap((key) => /^models\/([^/]+)\/versions\/\d+\.json$/.exec(key)?.[1] ?? []))];
}
