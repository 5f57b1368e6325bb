import { isAscii, isUtf8 } from 'node:buffer';
import type { TextLayout } from '../layout.js';

type Encoding = TextLayout['encoding'];

/** Bytes 0x80 to 0x9f; the rest is Latin-1. Some versions of Node decode all of Windows-1252 as Latin-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** In bytes read as Latin-1: what may be a UTF-8 sequence, or else one high byte. */
const HIGH_BYTES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

const fromWindows1252 = (latin1: string) =>
  latin1.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252[char.charCodeAt(0) - 0x80]);

/** Bytes that are not UTF-8 are read as Windows-1252 one by one, so it does not matter how late they come. */
export function decodeText(bytes: Buffer, start: number, end: number, encoding: Encoding): string {
  if (encoding === 'windows-1252') return fromWindows1252(bytes.toString('latin1', start, end));
  const text = bytes.toString('utf8', start, end);
  if (!text.includes('\ufffd')) return text;
  return bytes.toString('latin1', start, end).replace(HIGH_BYTES, (run) => {
    const sequence = Buffer.from(run, 'latin1');
    return isUtf8(sequence) ? sequence.toString() : fromWindows1252(run);
  });
}

/** Whether the bytes can go into UTF-8 output as they are. */
export const isUtf8Already = (bytes: Buffer, encoding: Encoding): boolean =>
  encoding === 'utf-8' ? isUtf8(bytes) : isAscii(bytes);

/** Windows-1252 if most of what is not ASCII cannot be UTF-8. */
export function sniffEncoding(sample: Buffer): Encoding {
  if (isUtf8(sample)) return 'utf-8';
  const runs = sample.toString('latin1').match(HIGH_BYTES) ?? [];
  return runs.filter((run) => run.length === 1).length > 0.9 * runs.length ? 'windows-1252' : 'utf-8';
}

/** The offset after any UTF-8 byte-order marks at `start`. Joined files have them before later lines too. */
export function skipByteOrderMark(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf) at += 3;
  return at;
}
