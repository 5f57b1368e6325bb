// Append-only files of JSON lines: what the runner must remember across a kill.
import { appendFileSync, existsSync, readFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';

const lineOf = (entry: unknown): string => `${JSON.stringify(entry)}\n`;

/** Every whole line. A last line that a kill cut short is removed, so that appending can go on. */
export function recoverLines<Entry>(path: string): Entry[] {
  if (!existsSync(path)) return [];
  const bytes = readFileSync(path);
  const entries: Entry[] = [];
  let start = 0;
  for (let end = bytes.indexOf('\n'); end >= 0; end = bytes.indexOf('\n', start)) {
    entries.push(JSON.parse(bytes.toString('utf8', start, end)));
    start = end + 1;
  }
  if (start < bytes.length) truncateSync(path, start);
  return entries;
}

export function appendLine(path: string, entry: unknown): void {
  appendFileSync(path, lineOf(entry));
}

/** Replaces the file in one step. */
export function replaceLines(path: string, entries: unknown[]): void {
  writeFileSync(`${path}.new`, entries.map(lineOf).join(''));
  renameSync(`${path}.new`, path);
}
