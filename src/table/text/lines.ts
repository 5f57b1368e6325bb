import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';

export const TAB = 9;
export const LF = 10;
export const CR = 13;
export const SPACE = 32;
export const QUOTE = 34;
export const BACKSLASH = 92;

/** Searches a window at a time, since a file may have no LF, or no CR, at all. */
export function findLineEnd(bytes: Buffer, start: number): number {
  for (let at = start; at < bytes.length; at += 1024) {
    if (bytes[at] === LF || bytes[at] === CR) return at;
    const window = bytes.subarray(at, at + 1024);
    const [feed, carriage] = [window.indexOf(LF), window.indexOf(CR)];
    if (feed >= 0 || carriage >= 0)
      return at + (feed >= 0 && carriage >= 0 ? Math.min(feed, carriage) : Math.max(feed, carriage));
  }
  return bytes.length;
}

/** Where the next line starts, given the end of one. */
export const afterLineEnd = (bytes: Uint8Array, at: number): number =>
  Math.min(bytes.length, at + (bytes[at] === CR && bytes[at + 1] === LF ? 2 : 1));

export function countLineEnds(bytes: Uint8Array, start: number, end: number): number {
  let lines = 0;
  for (let at = start; at < end; at++)
    if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) lines++;
  return lines;
}

/** The bytes up to the last line end that is surely whole: a final CR may yet get its LF. */
export function wholeLines(bytes: Buffer): Buffer {
  let end = bytes.at(-1) === CR ? bytes.length - 1 : bytes.length;
  while (end > 0 && bytes[end - 1] !== LF && bytes[end - 1] !== CR) end--;
  return bytes.subarray(0, end);
}

export function lineTooLong(line: number): UserError {
  return new UserError(
    `Line ${line} is longer than the limit of ${LIMITS.lineBytes / 2 ** 20} MiB. Check that the file is a table with one row a line.`,
    'too-large',
  );
}
