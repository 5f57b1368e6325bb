import { unzipSync } from 'fflate';
import { type ByteSource, readBytes } from '../base/byte-source.js';
import { messageOf, UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { quote } from '../base/words.js';

/** A saved model's files, by their paths inside its folder. They are read only when asked for. */
export type SavedFiles = Map<string, () => Promise<Uint8Array>>;

/** Spark's markers and checksums, and what macOS adds to a zip. */
const IGNORED = /(^|\/)([._][^/]*|__MACOSX\/.*|[^/]*\.crc)?$/;

/** A folder's files, or those in a zip. `path` is for messages. */
export async function openSavedFiles(found: ByteSource[], path: string): Promise<SavedFiles> {
  const spend = byteBudget(path);
  const files: SavedFiles = new Map();
  for (const file of found) {
    files.set(file.name, async () => {
      spend(file.size);
      return readBytes(file);
    });
  }
  const isArchive = found.length === 1 && !found[0].name.includes('metadata/part-');
  return isArchive ? unzip(await [...files.values()][0](), path) : files;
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
        return !IGNORED.test(portable(name));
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
