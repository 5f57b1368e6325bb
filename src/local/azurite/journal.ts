// Azurite saves its metadata every five seconds, so a kill would lose writes that it had acknowledged, while
// orchestration histories still spoke of them. A journal takes the place of those saves: each change is on
// disk before its request is answered.
import { appendLine, recoverLines, replaceLines } from '../json-lines.js';

/** The parts of LokiJS, Azurite's database, that we use. */
export interface Database {
  collections: Collection[];
  persistenceAdapter: unknown;
  autosaveDisable(): void;
}

export interface Collection {
  name: string;
  data: Document[];
  binaryIndices: object;
  get(id: number): Document;
  findOne(query: Record<string, unknown>): Document | null;
  findAndRemove(query: Record<string, unknown>): void;
  insert(documents: object[]): void;
  remove(document: Document): void;
  on(event: 'insert' | 'update' | 'delete', listener: (changed: Document | Document[]) => void): void;
}

export type Document = { $loki: number; meta?: unknown } & Record<string, unknown>;

/** A change without a document is a deletion. */
type Change = [collection: string, id: number, document?: Document];

export interface MetadataStore {
  db: Database;
  init(): Promise<void>;
}

/** Call before the server starts: its garbage collector must never see the store empty. */
export function keepInJournal(store: MetadataStore, path: string): void {
  store.db.autosaveDisable();
  store.db.persistenceAdapter = { saveDatabase: (_: string, __: string, done: () => void) => done() };
  const init = store.init.bind(store);
  store.init = async () => {
    await init();
    restore(store.db, path);
    record(store.db, path);
  };
}

function restore({ collections }: Database, path: string): void {
  const changes = recoverLines<Change[]>(path).flat();
  for (const collection of collections) {
    const documents = new Map<number, Document>();
    for (const [name, id, document] of changes) {
      if (name !== collection.name) continue;
      if (document) documents.set(id, document);
      else documents.delete(id);
    }
    if (documents.size > 0)
      collection.insert([...documents.values()].map(({ $loki, meta, ...rest }) => rest));
  }
  // Inserting gave the documents new ids, and starting afresh also keeps the journal short.
  replaceLines(
    path,
    collections.flatMap(({ name, data }) => data.map((document) => [[name, document.$loki, document]])),
  );
}

function record({ collections }: Database, path: string): void {
  const changes: Change[] = [];
  // An overwrite is a deletion and an insertion. Sharing a line, they survive together or not at all.
  const flush = () => appendLine(path, changes.splice(0));
  for (const collection of collections) {
    for (const event of ['insert', 'update', 'delete'] as const) {
      collection.on(event, (changed) => {
        if (changes.length === 0) queueMicrotask(flush);
        for (const document of [changed].flat()) {
          changes.push([collection.name, document.$loki, event === 'delete' ? undefined : document]);
        }
      });
    }
  }
}
