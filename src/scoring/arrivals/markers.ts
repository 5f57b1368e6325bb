// The files in a dropped folder that hold no rows, but say which of the others do and when they are all there.
import { folderOf, transactionOf } from '../../dataset/parts.js';
import type { Services } from '../../runtime/workflow.js';
import { type BlobInfo, listAll, type Store } from '../../store/store.js';
import { finishFolder, folderReceiptKey, isSuccessMarker } from '../folder-receipt.js';
import { INCOMING, isUsable } from '../keys.js';
import { tableOfLogFile, withdrawTable } from './dropped-tables.js';

export const isMarker = (key: string): boolean =>
  isUsable(key) && (isSuccessMarker(key) || tableOfLogFile(key) !== undefined);

/** Acts on a marker, and tells whether it is done with. */
export async function handleMarker(services: Services, marker: BlobInfo, trigger: string): Promise<boolean> {
  const { store } = services;
  const table = tableOfLogFile(marker.key);
  if (table) return withdrawTable(services, table, marker.key, trigger).then(() => true);
  return Boolean((await store.head(folderReceiptKey(marker))) ?? (await finishFolder(store, marker)));
}

/** The parts that waited for a Databricks commit marker. For any other key, none. */
export async function partsCommittedBy(store: Store, key: string): Promise<string[]> {
  const id = key.startsWith(INCOMING) && isUsable(key) && /\/_committed_(\d+)$/.exec(key)?.[1];
  const listed = id ? await listAll(store, folderOf(key)) : [];
  return listed.map((blob) => blob.key).filter((part) => transactionOf(part) === id);
}
