import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';

export const TAB = 9;
export const LF = 10;
export const CR = 13;
export const SPACE = 32;
export const QUOTE = 34;
export const BACKSLASH = 92;

export function findLineEnd(bytes: Uint8Array, start: number, end = bytes.length): number {
  let at = start;
  while (at < end && bytes[at] !== LF && bytes[at] !== CR) at++;
  return at;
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
