// Azurite finds a blob by going through all of them, and sorts its indexes anew for each blob or extent that it deletes.
// After a few thousand files it would stand still for minutes, so a hash table takes the place of those indexes.
import type { Collection, Document } from './journal.js';

type Query = Record<string, unknown>;

export function indexBy(collection: Collection, key: string): void {
  const ids = new Map<unknown, Set<number>>();
  const add = (document: Document) =>
    ids.set(document[key], (ids.get(document[key]) ?? new Set<number>()).add(document.$loki));
  collection.data.forEach(add);
  collection.on('insert', (changed) => [changed].flat().forEach(add));
  collection.on('delete', (changed) => {
    for (const { [key]: value, $loki } of [changed].flat())
      if (ids.get(value)?.delete($loki) && ids.get(value)?.size === 0) ids.delete(value);
  });

  /** Undefined for a query that lacks the key, or asks for more than equal values. */
  const matches = (query: Query): Document[] | undefined => {
    const fields = Object.entries(query);
    if (!(key in query) || fields.some(([, value]) => typeof value === 'object')) return undefined;
    const candidates = Array.from(ids.get(query[key]) ?? [], (id) => collection.get(id));
    return candidates.filter((document) => fields.every(([field, value]) => document[field] === value));
  };
  const findOne = collection.findOne.bind(collection);
  const findAndRemove = collection.findAndRemove.bind(collection);
  collection.binaryIndices = {};
  collection.findOne = (query) => {
    const found = matches(query);
    return found ? (found[0] ?? null) : findOne(query);
  };
  collection.findAndRemove = (query) => {
    const found = matches(query);
    if (found) for (const document of found) collection.remove(document);
    else findAndRemove(query);
  };
}
