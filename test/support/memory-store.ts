import { buffer } from 'node:stream/consumers';
import { memorySource } from '../../src/base/byte-source.js';

/** Blob Storage lists at most this many blobs in one call. */
const PAGE = 5000;

/**
 * A store in memory that counts calls as Blob Storage bills them, for stores of more blobs than Azurite takes in
 * a test's time. `reopen` gives the same blobs as another instance would see them, with no cache warm.
 */
export function memoryStore(blobs = new Map(), counter = { calls: 0, etag: 0 }) {
  const describe = (key) => {
    const { bytes, etag, modified } = blobs.get(key);
    return { key, size: bytes.length, etag, modified };
  };
  const keysUnder = (prefix) => [...blobs.keys()].filter((key) => key.startsWith(prefix)).sort();
  const counted = (answer) => {
    counter.calls++;
    return answer;
  };
  return {
    location: { kind: 'folder', path: 'memory' },
    counter,
    reopen: () => memoryStore(blobs, counter),
    head: async (key) => counted(blobs.has(key) ? describe(key) : undefined),
    get: async (key) => counted(blobs.get(key)),
    open: ({ key }) => counted(memorySource(key, blobs.get(key).bytes)),
    delete: async (key) => void counted(blobs.delete(key)),
    async put(key, content, { ifAbsent = false, ifMatch = undefined } = {}) {
      const bytes = content[Symbol.asyncIterator] ? await buffer(content) : Buffer.from(content);
      counter.calls++;
      if ((ifAbsent && blobs.has(key)) || (ifMatch && blobs.get(key)?.etag !== ifMatch)) return undefined;
      blobs.set(key, { bytes, etag: String(++counter.etag), modified: new Date() });
      return String(counter.etag);
    },
    async listPage(prefix, { size = PAGE } = {}) {
      const keys = keysUnder(prefix);
      if (keys.length > size) throw new Error('This store has no cursors.');
      return counted({ blobs: keys.map(describe), directories: [] });
    },
    async *list(prefix, firstPage = PAGE) {
      counter.calls++;
      for (const [i, key] of keysUnder(prefix).entries()) {
        if (i >= firstPage && (i - firstPage) % PAGE === 0) counter.calls++;
        if (blobs.has(key)) yield describe(key);
      }
    },
  };
}

/** Stores a run as release 6c310a1 did: a record, and an entry of the index. */
export async function putReleasedRun(store, facts) {
  const progress = { stage: 'done', done: 1, total: 1 };
  const run = {
    formatVersion: 1,
    kind: 'score',
    trigger: 'blob',
    state: 'succeeded',
    progress,
    log: [],
    ...facts,
  };
  const countdown = 10 ** 14 - 1 - Date.parse(run.createdAt);
  await store.put(`runs/index/${countdown}~${run.kind}~${run.job}~${run.id}`, '');
  await store.put(`runs/records/${run.id}.json`, JSON.stringify(run));
  return run;
}
