import { committedPartsTest, folderOf, MODEL_JSON, readModelJson, transactionOf } from '../dataset/parts.js';
import type { DataFile } from '../store/data-files.js';
import { storeFileSystem } from '../store/file-system.js';
import { type BlobInfo, listAll, type Store } from '../store/store.js';

/** Of dropped files, leaves out the parts of Databricks writes that are not committed or were replaced, and a `model.json`. */
export async function partsToScore(store: Store, files: DataFile[]): Promise<DataFile[]> {
  const fileSystem = storeFileSystem(store, 0);
  const names = files.map(({ name }) => name);
  const markers: BlobInfo[] = [];
  for (const folder of new Set(names.filter(transactionOf).map(folderOf)))
    markers.push(...(await listAll(store, `${folder}_`)));
  const isCommitted = await committedPartsTest(fileSystem, markers);
  const parts: DataFile[] = [];
  for (const file of files) {
    const describesOthers =
      file.name.endsWith(`/${MODEL_JSON}`) && (await readModelJson(fileSystem, { ...file, key: file.name }));
    if (isCommitted(file.name) && !describesOthers) parts.push(file);
  }
  return parts;
}
