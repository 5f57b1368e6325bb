// An empty blob for each run, named so that storage lists the newest first.
import type { Store } from './store.js';

const FOLDER = 'runs/index/';
const LAST_MS = 10 ** 14 - 1;
const POSITION = /^(\d{14})~([^~]+)~([^~]+)~([^~]+)$/;

/** How many entries the first call of a listing fetches. */
export const FIRST_PAGE = 200;

export interface IndexEntry {
  id: string;
  kind: string;
  job: string;
  createdAt: string;
}

/** A run's name in the index. Positions sort newest first. */
export const positionOf = ({ id, kind, job, createdAt }: IndexEntry): string =>
  [LAST_MS - Date.parse(createdAt), kind, job, id].join('~');

export const isPosition = (text: string): boolean => POSITION.test(text);

export const timeOf = (position: string): number => LAST_MS - Number(position.slice(0, 14));

export function parsePosition(position: string): Omit<IndexEntry, 'createdAt'> {
  const [, kind, job, id] = position.split('~');
  return { id, kind, job };
}

export const addToIndex = (store: Store, entry: IndexEntry) => store.put(FOLDER + positionOf(entry), '');

export const removeFromIndex = (store: Store, position: string) => store.delete(FOLDER + position);

/**
 * The positions of the runs created after a time, newest first. An entry is written before its record, so it may
 * stand for an attempt that recorded nothing.
 */
export async function* readIndex(store: Store, after = 0, firstPage = FIRST_PAGE): AsyncIterable<string> {
  for await (const { key } of store.list(FOLDER, firstPage)) {
    const position = key.slice(FOLDER.length);
    if (!isPosition(position)) continue;
    if (timeOf(position) <= after) return;
    yield position;
  }
}

/** It changes whenever a run is created, and costs one storage call. */
export async function latestPosition(store: Store): Promise<string | undefined> {
  for await (const position of readIndex(store, 0, 1)) return position;
  return undefined;
}
