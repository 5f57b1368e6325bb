import { unzipSync } from 'fflate';
import { type ByteSource, readBytes } from '../base/byte-source.js';
import { messageOf, UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { quote } from '../base/words.js';
import { decompress } from './compression/decompress.js';

/** A saved model's files, by their paths inside its folder. They are read only when asked for. */
export type SavedFiles = Map<string, () => Promise<Uint8Array>>;

/** Spark's markers and checksums, and what macOS adds to a zip. */
const IGNORED = /(^|\/)([._][^/]*|__MACOSX\/.*|[^/]*\.crc)?$/;

/** A folder's files, or those in a zip. `path` is for messages. */
export async function openSavedFiles(found: ByteSource[], path: string): Promise<SavedFiles> {
  const spend = byteBudget(path);
  const files: SavedFiles = new Map();
  for (const file of found) {
    let bytes: Promise<Uint8Array> | undefined;
    files.set(file.name, async () => {
      if (!bytes) spend(file.size);
      bytes ??= readBytes(file);
      return bytes;
    });
  }
  const only = found.length === 1 ? await [...files.values()][0]() : undefined;
  return only && isZip(only) ? unzip(only, path) : files;
}

export const isZip = (bytes: Uint8Array): boolean => bytes[0] === 0x50 && bytes[1] === 0x4b && bytes[2] < 8;

/** Among several files, only these are opened to see what they hold. The others may be large tables. */
const MODEL_NAME =
  /(\.(json|ubj|bst|xgb|lgb|txt|model|pkl|pickle|joblib|sav|skops|cbm|onnx)|model)(\.(gz|bz2|xz|lzma|lz4|z))?$/i;

/** An importer's `find` for a model that is one file. */
export const filesThat =
  (isModel: (bytes: Buffer) => boolean) =>
  async (files: SavedFiles): Promise<string[]> => {
    const names: string[] = [];
    for (const [name, read] of files)
      if ((files.size === 1 || MODEL_NAME.test(name)) && isModel(await contentOf(read))) names.push(name);
    return names;
  };

/** The folders that have a file of this name, with `text` in it. */
export async function foldersWith(files: SavedFiles, name: string, text: string): Promise<string[]> {
  const folders: string[] = [];
  for (const [path, read] of files)
    if (`/${path}`.endsWith(`/${name}`) && (await contentOf(read)).includes(text))
      folders.push(path.slice(0, -name.length));
  return folders;
}

/** The content of a model that is one file. `filesUnder` its name leaves it with an empty one. */
export async function theFile(files: SavedFiles): Promise<Buffer> {
  const read = files.get('');
  if (!read)
    throw new UserError(
      "The model's folder lacks the file that holds the model. Copy the whole folder again.",
    );
  return contentOf(read);
}

const contents = new WeakMap<object, Promise<Buffer>>();

/** A file's bytes, decompressed once. */
function contentOf(read: () => Promise<Uint8Array>): Promise<Buffer> {
  const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const content =
    contents.get(read) ??
    read().then(async (bytes) =>
      asBuffer((await decompress(asBuffer(bytes), LIMITS.modelBytes)) ?? tooLarge('The decompressed file')),
    );
  contents.set(read, content);
  return content;
}

function tooLarge(what: string): never {
  throw new UserError(
    `${what} is over ${LIMITS.modelBytes / 2 ** 20} MiB, the limit for a model.`,
    'too-large',
  );
}

export function filesUnder(files: SavedFiles, folder: string): SavedFiles {
  const inside = [...files].filter(([name]) => name.startsWith(folder));
  return new Map(inside.map(([name, read]) => [name.slice(folder.length), read]));
}

function byteBudget(path: string): (bytes: number) => void {
  let spent = 0;
  return (bytes) => {
    spent += bytes;
    if (spent > LIMITS.modelBytes) tooLarge(quote(path, 200));
  };
}

export function unzip(bytes: Uint8Array, path: string): SavedFiles {
  const spend = byteBudget(path);
  // Some Windows tools write backslashes.
  const portable = (name: string) => name.replaceAll('\\', '/');
  try {
    const entries = unzipSync(bytes, {
      filter({ name, originalSize }) {
        spend(originalSize);
        return !IGNORED.test(portable(name));
      },
    });
    return new Map(Object.entries(entries).map(([name, entry]) => [portable(name), async () => entry]));
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(
      `${quote(path, 200)} is neither a folder nor a whole zip (${messageOf(error)}). Copy it again.`,
    );
  }
}
