// Which files of a plain folder hold its rows.
import { z } from 'zod';
import { readBytes } from '../base/byte-source.js';
import { prefetch } from '../base/concurrency.js';
import { UserError } from '../base/errors.js';
import { quote, quoteList } from '../base/words.js';
import type { DataFile } from '../store/data-files.js';
import type { FileSystem } from '../store/file-system.js';
import type { BlobInfo } from '../store/store.js';

/** Spark's markers, checksums and temporary folders, and Office's locks. */
export const isHidden = (path: string): boolean =>
  /(^|\/)([._]|~\$)[^/=]*(\/|$)|\.crc$|_\$folder\$$/.test(path);

/** What scoring leaves beside its results. */
const RESULT_NOTES = /\.(receipt\.json|rejects\.tsv)$/;

export const dataFileOf = ({ key, size, etag, modified }: BlobInfo, account?: number): DataFile => ({
  name: key,
  account,
  size,
  etag,
  modified: modified.toISOString(),
});

/** `listed` is everything in `folder`, markers too. */
export async function partsOf(
  fileSystem: FileSystem,
  folder: string,
  listed: BlobInfo[],
  isWanted: (path: string) => boolean,
): Promise<DataFile[]> {
  const isCommitted = await committedPartsTest(fileSystem, listed);
  const parts = listed.filter(
    ({ key, size }) => size > 0 && isWanted(key) && !RESULT_NOTES.test(key) && isCommitted(key),
  );
  const files = parts.map((blob) => dataFileOf(blob, fileSystem.account));
  return withModelJson(fileSystem, folder, listed, files);
}

export const folderOf = (key: string): string => key.slice(0, key.lastIndexOf('/') + 1);

async function readJson(fileSystem: FileSystem, blob: Omit<BlobInfo, 'modified'>): Promise<unknown> {
  const text = new TextDecoder().decode(await readBytes(fileSystem.open(blob)));
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The id of the Databricks write that made a part. */
export const transactionOf = (key: string): string | undefined => /-tid-(\d+)-[^/]*$/.exec(key)?.[1];

const commitMarkerSchema = z.object({
  added: z.array(z.string()).default([]),
  removed: z.array(z.string()).default([]),
});

/**
 * Databricks writes parts in place, between the markers `_started_ID` and `_committed_ID`. The second lists the parts
 * that count, and the older ones that they replace.
 */
export async function committedPartsTest(
  fileSystem: FileSystem,
  listed: readonly BlobInfo[],
): Promise<(key: string) => boolean> {
  const marked = new Set<string>();
  const [added, removed] = [new Set<string>(), new Set<string>()];
  const markers = listed.filter(({ key }) => /(^|\/)_(started|committed)_\w+$/.test(key));
  const read = async (blob: BlobInfo) => ({
    blob,
    json: /_committed_\w+$/.test(blob.key) && (await readJson(fileSystem, blob)),
  });
  for await (const { blob, json } of prefetch(markers, 16, read)) {
    const folder = folderOf(blob.key);
    marked.add(folder + blob.key.slice(blob.key.lastIndexOf('_') + 1));
    // A marker that is not yet whole commits nothing.
    const commit = commitMarkerSchema.safeParse(json).data;
    for (const name of commit?.added ?? []) added.add(folder + name);
    for (const name of commit?.removed ?? []) removed.add(folder + name);
  }
  return (key) => !removed.has(key) && (added.has(key) || !marked.has(folderOf(key) + transactionOf(key)));
}

export const MODEL_JSON = 'model.json';
const named = z.object({ name: z.string() });
const modelJsonSchema = z.object({
  entities: z.array(
    named.extend({
      attributes: z.array(named).default([]),
      partitions: z
        .array(
          z.object({ fileFormatSettings: z.object({ columnHeaders: z.boolean().optional() }).optional() }),
        )
        .default([]),
    }),
  ),
});

const MAX_MODEL_JSON_BYTES = 2 ** 27;

/** The tables that a file describes, or undefined where it is something else. */
export async function readModelJson(fileSystem: FileSystem, blob: Omit<BlobInfo, 'modified'>) {
  return blob.size > MAX_MODEL_JSON_BYTES
    ? undefined
    : modelJsonSchema.safeParse(await readJson(fileSystem, blob)).data?.entities;
}

/**
 * Synapse Link and Power BI write CSV without headers, a folder for each table, and the names in a `model.json` in or
 * above that folder. Synapse Link's `Snapshot` folder repeats the rows.
 */
async function withModelJson(
  fileSystem: FileSystem,
  folder: string,
  listed: BlobInfo[],
  files: DataFile[],
): Promise<DataFile[]> {
  if (!files.some(({ name }) => /\.csv$/i.test(name))) return files;
  const absolute = `${fileSystem.absolute(folder).replace(/\/$/, '')}/`;
  const own = listed.find(({ key }) => key === folder + MODEL_JSON);
  const blob = own ?? (await fileSystem.head(folderOf(absolute.slice(0, -1)) + MODEL_JSON));
  const entities = blob && (await readModelJson(fileSystem, blob));
  if (!entities) return files;
  const parts = files.filter(
    ({ name }) => /\.csv$/i.test(name) && !/(^|\/)Snapshot\//.test(name.slice(folder.length)),
  );
  const folders = new Set(
    parts.map(({ name }) => (own ? name.slice(folder.length).split('/')[0] : absolute.split('/').at(-2))),
  );
  const found = own && entities.length === 1 ? entities : entities.filter(({ name }) => folders.has(name));
  if (found.length === 0 && !own) return files;
  if (found.length !== 1)
    throw new UserError(
      `${quote(blob.key, 200)} describes the tables ${quoteList(entities.map(({ name }) => name))}. Name the folder of one of them.`,
    );
  const [{ attributes, partitions }] = found;
  if (attributes.length === 0 || partitions.some((part) => part.fileFormatSettings?.columnHeaders))
    return parts;
  const columnNames = attributes.map(({ name }) => name);
  return parts.map((file) => ({ ...file, columnNames }));
}

/** A `model.json` that gives these names to the files beside it. */
export const modelJsonOf = (columnNames: string[]): string =>
  JSON.stringify({ entities: [{ name: 'data', attributes: columnNames.map((name) => ({ name })) }] });
