import { rmSync } from 'node:fs';
import { type FileHandle, mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { codeOf, UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';

export interface WholeFile {
  write(bytes: Uint8Array): Promise<void>;
  /** Puts the file in place. False if nothing was ever written. */
  keep(): Promise<boolean>;
  /** Leaves whatever was at the path as it was. After `keep` it does nothing. */
  discard(): Promise<void>;
}

const unfinished = new Set<string>();
for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.once(signal, () => {
    for (const path of unfinished) rmSync(path, { force: true });
    process.kill(process.pid, signal);
  });
}
process.once('exit', () => {
  for (const path of unfinished) rmSync(path, { force: true });
});

/** A file that appears whole or not at all: it grows under a hidden name, and is then renamed. */
export function wholeFile(path: string): WholeFile {
  let opened: { handle: FileHandle; target: string; draft?: string } | undefined;
  const explain = (error: unknown): never => {
    if (!codeOf(error)) throw error;
    throw new UserError(
      `${quote(path, 200)} cannot be written (${codeOf(error)}). Check the path, its rights and the free space.`,
    );
  };
  const begin = async () => {
    const target = await realpath(path).catch(() => resolve(path));
    const existing = await stat(path).catch(() => undefined);
    // A device or a pipe must be written to, not replaced.
    if (existing && !existing.isFile()) return { handle: await open(path, 'w'), target };
    await mkdir(dirname(target), { recursive: true });
    const draft = join(dirname(target), `.${basename(target).slice(0, 60)}.${process.pid}.partial`);
    unfinished.add(draft);
    return { handle: await open(draft, 'w', existing?.mode), target, draft };
  };
  const end = async (act: (draft: string, target: string) => Promise<void>) => {
    if (!opened) return false;
    const { handle, target, draft } = opened;
    opened = undefined;
    await handle.close();
    if (draft) await act(draft, target);
    return true;
  };
  return {
    async write(bytes) {
      opened ??= await begin().catch(explain);
      for (let done = 0; done < bytes.length; )
        done += (await opened.handle.write(bytes, done).catch(explain)).bytesWritten;
    },
    keep: () => end(rename).catch(explain),
    discard: async () => void (await end((draft) => rm(draft, { force: true }))),
  };
}

/** Refuses two of a command's files, given by what they are for, that are one file. */
export async function refuseOverlap(paths: Record<string, string | undefined>): Promise<void> {
  const roles = new Map<string, string>();
  for (const [role, path] of Object.entries(paths)) {
    if (path === undefined) continue;
    const found = await stat(path, { bigint: true }).catch(() => undefined);
    if (found && !found.isFile()) continue;
    const identity = found?.ino ? `${found.dev} ${found.ino}` : resolve(path);
    const other = roles.get(identity);
    if (other)
      throw new UserError(`${role} would overwrite ${other}, ${quote(path, 200)}. Give it another name.`);
    roles.set(identity, role);
  }
}

export const rejectsPathOf = (path: string): string =>
  `${path.slice(0, path.length - extname(path).length)}.rejects.tsv`;
