import { unzipSync } from 'fflate';
import { type ByteSource, readBytes } from '../../../base/byte-source.js';
import { messageOf, UserError } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { quote, quoteList } from '../../../base/words.js';

/** A saved model's files, by their paths inside its folder. They are read only when asked for. */
export type SavedFiles = Map<string, () => Promise<Uint8Array>>;

const METADATA = /(^|\/)metadata\/part-[^/]*$/;
/** Spark's markers and checksums, and what macOS adds to a zip. */
const CLUTTER = /(^|\/)([._][^/]*|__MACOSX\/.*|[^/]*\.crc)?$/;

/** The one Spark model among a folder's files or in a zip, however deep it lies. `path` is for messages. */
export async function findSavedModel(found: ByteSource[], path: string): Promise<SavedFiles> {
  const spend = byteBudget(path);
  const files: SavedFiles = new Map();
  for (const file of found) {
    files.set(file.name, async () => {
      spend(file.size);
      return readBytes(file);
    });
  }
  const isArchive = found.length === 1 && !METADATA.test(found[0].name);
  return modelAmong(isArchive ? unzip(await [...files.values()][0](), path) : files, path);
}

export function filesUnder(files: SavedFiles, folder: string): SavedFiles {
  const inside = [...files].filter(([name]) => name.startsWith(folder));
  return new Map(inside.map(([name, read]) => [name.slice(folder.length), read]));
}

function byteBudget(path: string): (bytes: number) => void {
  let spent = 0;
  return (bytes) => {
    spent += bytes;
    if (spent > LIMITS.modelBytes) {
      const limit = `${LIMITS.modelBytes / 2 ** 20} MiB`;
      throw new UserError(`${quote(path, 200)} is over ${limit}, the limit for a model.`, 'too-large');
    }
  };
}

function unzip(bytes: Uint8Array, path: string): SavedFiles {
  const spend = byteBudget(path);
  // Some Windows tools write backslashes.
  const portable = (name: string) => name.replaceAll('\\', '/');
  try {
    const entries = unzipSync(bytes, {
      filter({ name, originalSize }) {
        spend(originalSize);
        return !CLUTTER.test(portable(name));
      },
    });
    return new Map(Object.entries(entries).map(([name, entry]) => [portable(name), async () => entry]));
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(
      `${quote(path, 200)} is neither a folder nor a whole zip (${messageOf(error)}). Give the folder that Spark's save() wrote, or a zip of it.`,
    );
  }
}

function modelAmong(files: SavedFiles, path: string): SavedFiles {
  const names = [...files.keys()].filter((name) => METADATA.test(name));
  const folders = [...new Set(names.map((name) => name.replace(METADATA, '$1')))];
  const outermost = folders.filter(
    (folder) => !folders.some((other) => other !== folder && folder.startsWith(other)),
  );
  if (outermost.length === 1) return filesUnder(files, outermost[0]);
  throw new UserError(
    outermost.length === 0
      ? `${quote(path, 200)} holds no Spark model: it has no metadata/part-00000. Give the folder that Spark's save() wrote, or a zip of it.`
      : `${quote(path, 200)} has no metadata of its own, and holds several models: ${quoteList(outermost, 6)}. Import one at a time.`,
  );
}
