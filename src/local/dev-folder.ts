// The folder in which `dropscore dev` keeps its data, its key, and its lock file.
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join, resolve } from 'node:path';
import { codeOf, UserError } from '../base/errors.js';
import { replaceLines } from './json-lines.js';

export const DEFAULT_STORE = '.dropscore';
/** As a `--store`, this names the storage of the runner that runs in the working folder. */
export const DEV_STORE = 'dev';

interface Running {
  pid: number;
  port: number;
  /** Absent until storage is up. */
  storage?: string;
}

export const devFolderIn = (storeFolder: string): string => resolve(storeFolder, 'dev');

const lockFileIn = (folder: string) => join(folder, 'running.json');

/** The runner that uses this folder now. One that was killed leaves its lock file behind, and does not count. */
async function findRunning(folder: string): Promise<Running | undefined> {
  try {
    const running: Running = JSON.parse(readFileSync(lockFileIn(folder), 'utf8'));
    if (running.pid === process.pid) return undefined;
    process.kill(running.pid, 0);
    // Another program may have been given the same process id since.
    return (await isListening(running.port)) ? running : undefined;
  } catch {
    return undefined;
  }
}

function isListening(port: number): Promise<boolean> {
  return new Promise<boolean>((answer) => {
    const socket = connect(port, '127.0.0.1', () => {
      socket.destroy();
      answer(true);
    }).on('error', () => answer(false));
  });
}

/** Throws if a runner uses the folder, and else clears what a killed one left. */
export async function checkFolderIsFree(folder: string): Promise<void> {
  const wasLocked = existsSync(lockFileIn(folder));
  const running = await findRunning(folder);
  if (running) throw alreadyRunning(folder, ` at http://127.0.0.1:${running.port} (process ${running.pid})`);
  if (wasLocked) rmSync(lockFileIn(folder), { force: true });
}

/** Takes the folder for this process, until `release`. Of two that start together, one is refused. */
export function claimFolder(
  folder: string,
  port: number,
): { publish(storage: string): void; release(): void } {
  const running: Running = { pid: process.pid, port };
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  try {
    writeFileSync(lockFileIn(folder), JSON.stringify(running), { flag: 'wx' });
  } catch (error) {
    throw codeOf(error) === 'EEXIST' ? alreadyRunning(folder, '') : error;
  }
  return {
    publish: (storage) => replaceLines(lockFileIn(folder), [{ ...running, storage }]),
    release: () => rmSync(lockFileIn(folder), { force: true }),
  };
}

const alreadyRunning = (folder: string, where: string) =>
  new UserError(
    `"dropscore dev" is already running${where} on the data in ${folder}. Use that one, stop it, or give this one its own folder with --store.`,
    'conflict',
  );

/** The function key: made once, so that a saved `curl` line works after a restart. */
export function keyOf(folder: string): string {
  const path = join(folder, 'function-key');
  const key = (existsSync(path) && readFileSync(path, 'utf8').trim()) || randomBytes(24).toString('hex');
  writeFileSync(path, key, { mode: 0o600 });
  return key;
}

/** The connection string of the runner that keeps its data under this folder, if one is running. */
export async function findDevStorage(storeFolder: string): Promise<string | undefined> {
  return (await findRunning(devFolderIn(storeFolder)))?.storage;
}
