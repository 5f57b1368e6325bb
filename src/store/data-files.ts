import { resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { z } from 'zod';
import { type ByteSource, fileVersion, pinnedFileSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { walkFiles } from '../base/walk.js';
import { quote } from '../base/words.js';
import { openStore } from './open.js';
import { type BlobInfo, listAll, type Store, type StoreLocation, splitKey } from './store.js';
import { isStorageUrl, resolveUrl } from './urls.js';

/** Where data paths are looked up. A StepContext is one. */
export interface DataContext {
  store: Store;
  environment: { dataAccounts: StoreLocation[]; localFolder?: string };
}

/** One version of a file. It holds no secret, so it may be kept in a workflow's history. */
export const dataFileSchema = z.object({
  /** The blob's key, or the local path as it was written, with `/`. */
  name: z.string(),
  /** 0 for the store, then the data accounts in order. A local file has none. */
  account: z.int().min(0).optional(),
  size: z.number(),
  etag: z.string(),
  /** ISO 8601. */
  modified: z.string(),
});
export type DataFile = z.infer<typeof dataFileSchema>;

interface FileSystem {
  head(path: string): Promise<BlobInfo | undefined>;
  /** `folder` is empty or ends with `/`. */
  list(folder: string, depth?: number): Promise<BlobInfo[]>;
}

/**
 * The files that paths, folders, globs and storage URLs name, each once and in order of name.
 * A plain path is a local one where that is allowed and finds something, else a key of the store.
 */
export async function findDataFiles(patterns: readonly string[], reach: DataContext): Promise<DataFile[]> {
  const files = new Map<string, DataFile>();
  const { localFolder } = reach.environment;
  for (const pattern of patterns) {
    const found = await find(pattern, reach);
    if (found.length === 0) {
      const where = localFolder ? `in ${localFolder} or in the store` : 'in storage';
      const advice = localFolder
        ? 'Check the path.'
        : 'Write container/path, or upload with "dropscore push".';
      throw new UserError(`No file ${where} matches ${quote(pattern, 200)}. ${advice}`, 'not-found');
    }
    for (const file of found) {
      const isLocal = file.account === undefined;
      files.set(isLocal ? resolve(localFolder ?? '', file.name) : `${file.account}:${file.name}`, file);
    }
  }
  return [...files.values()].sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
}

export async function openDataFile(file: DataFile, reach: DataContext): Promise<ByteSource> {
  if (file.account !== undefined)
    return (await storeAt(file.account, reach)).open({ ...file, key: file.name });
  const { localFolder } = reach.environment;
  if (localFolder === undefined) throw new UserError(`${quote(file.name)} is not in storage.`);
  return pinnedFileSource(resolve(localFolder, file.name), file.name, file);
}

async function storeAt(account: number, { store, environment }: DataContext): Promise<Store> {
  return account === 0 ? store : openStore(environment.dataAccounts[account - 1]);
}

async function find(pattern: string, reach: DataContext): Promise<DataFile[]> {
  const { dataAccounts, localFolder } = reach.environment;
  const toDataFiles = (blobs: BlobInfo[], account?: number) =>
    blobs.map(({ key, size, etag, modified }) => ({
      name: key,
      account,
      size,
      etag,
      modified: modified.toISOString(),
    }));
  if (isStorageUrl(pattern)) {
    const { account, key } = resolveUrl(pattern, [reach.store.location, ...dataAccounts]);
    return toDataFiles(await match(key, storeFileSystem(await storeAt(account, reach))), account);
  }
  const path = pattern.replaceAll(sep, '/').replace(/^(\.\/)+(?=.)/, '');
  const local = localFolder === undefined ? [] : await match(path, localFileSystem(localFolder));
  return local.length > 0
    ? toDataFiles(local)
    : toDataFiles(await match(path, storeFileSystem(reach.store)), 0);
}

async function match(pattern: string, fileSystem: FileSystem): Promise<BlobInfo[]> {
  // A name may hold brackets or braces and still be no glob.
  const exact = await fileSystem.head(pattern);
  if (exact) return [exact];
  const folder = pattern.replace(/\/*$/, '/');
  const inFolder = await fileSystem.list(folder);
  const { base, glob, isGlob } = picomatch.scan(folder.slice(0, -1), { unescape: true });
  if (inFolder.length > 0 || !isGlob) return inFolder.filter((blob) => isData(blob, folder));

  const start = base === '' || base.endsWith('/') ? base : `${base}/`;
  // As in Spark, a glob that matches a folder takes the files in it.
  const matches = picomatch([glob, `${glob}/**`]);
  const depth = glob.includes('**') ? undefined : glob.split('/').length + PARTITION_DEPTH;
  const blobs = await fileSystem.list(start, depth);
  return blobs.filter((blob) => matches(blob.key.slice(start.length)) && isData(blob, start));
}

const PARTITION_DEPTH = 6;

/** Spark leaves markers, checksums and empty part files beside its data. */
function isData({ key, size }: BlobInfo, folder: string): boolean {
  return size > 0 && !/(^|\/)[._][^/=]*(\/|$)|\.crc$/.test(key.slice(folder.length));
}

function storeFileSystem(store: Store): FileSystem {
  const isUsable = (key: string, kind: 'key' | 'prefix') => {
    try {
      return Boolean(splitKey(key, kind));
    } catch {
      return false;
    }
  };
  return {
    async head(key) {
      const blob = isUsable(key, 'key') ? await store.head(key) : undefined;
      // Hadoop and ADLS mark a folder with an empty blob of its name.
      return blob?.size === 0 && (await listAll(store, `${key}/`)).length > 0 ? undefined : blob;
    },
    list: async (folder) => (isUsable(folder, 'prefix') ? listAll(store, folder) : []),
  };
}

function localFileSystem(root: string): FileSystem {
  const head = async (key: string) => {
    const version = await fileVersion(resolve(root, key));
    return version && { key, ...version };
  };
  return {
    head,
    async list(folder, depth) {
      const paths = await walkFiles(resolve(root, folder), depth);
      const start = folder === './' ? '' : folder;
      return (await Promise.all(paths.map((path) => head(start + path)))).filter((blob) => !!blob);
    },
  };
}
