// An empty blob for each run, named so that storage lists the newest first. The records grow by one for every
// dropped file, and showing the latest must not mean listing or reading them all.
import type { Store } from './store.js';

const FOLDER = 'runs/index/';
const LAST_MS = 10 ** 14 - 1;
const FIRST_PAGE = 200;

export interface IndexEntry {
  id: string;
  kind: string;
  job: string;
  createdAt: string;
}

const keyOf = ({ id, kind, job, createdAt }: IndexEntry) =>
  FOLDER + [LAST_MS - Date.parse(createdAt), kind, job, id].join('~');

export const addToIndex = (store: Store, entry: IndexEntry) => store.put(keyOf(entry), '');

export const removeFromIndex = (store: Store, entry: IndexEntry) => store.delete(keyOf(entry));

/** Newest first. An entry is written before its record, so its record may not exist. */
export async function* readIndex(store: Store): AsyncIterable<IndexEntry> {
  for await (const { key } of store.list(FOLDER, FIRST_PAGE)) {
    const [, countdown, kind, job, id] = /^(\d{14})~(.+)~(.+)~(.+)$/.exec(key.slice(FOLDER.length)) ?? [];
    if (id) yield { id, kind, job, createdAt: new Date(LAST_MS - Number(countdown)).toISOString() };
  }
}
