import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from './errors.js';

/** The files under a folder, to `depth` levels, as sorted paths with `/`. A missing folder has none. */
export async function walkFiles(folder: string, depth = 32): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((error) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return [];
    throw error;
  });
  const found: string[][] = [];
  for (const entry of entries) {
    const path = join(folder, entry.name);
    const target = entry.isSymbolicLink() ? await stat(path).catch(() => undefined) : entry;
    if (target?.isFile()) found.push([entry.name]);
    else if (target?.isDirectory() && depth > 1)
      found.push((await walkFiles(path, depth - 1)).map((inner) => `${entry.name}/${inner}`));
  }
  return found.flat().sort();
}
