import { Readable, type Transform } from 'node:stream';
import type { Zlib, ZlibOptions } from 'node:zlib';
import type { ByteSource } from '../../base/byte-source.js';
import { codeOf, messageOf, UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/words.js';

export type ByteStream = AsyncIterable<Uint8Array>;

/** Any file may unpack to this much: a short table of equal rows compresses very well. */
const ALWAYS_ALLOWED_BYTES = 16 * 2 ** 20;

/** Runs one of Node's decompressors, refusing its output past the limits and putting its errors in the user's terms. */
export async function* decompressed(
  source: ByteSource,
  chunks: ByteStream,
  create: (options: ZlibOptions) => Transform & Zlib,
  { allowRest = false } = {},
): AsyncGenerator<Uint8Array> {
  let size = 0;
  async function* counted() {
    for await (const chunk of chunks) {
      size += chunk.length;
      yield chunk;
    }
  }
  const input = Readable.from(counted(), { objectMode: false });
  const output = create({ chunkSize: 2 ** 18 });
  input.on('error', (error) => output.destroy(error));
  const limit = outputLimit(source);
  try {
    for await (const chunk of input.pipe(output)) {
      limit(chunk.length, output.bytesWritten);
      yield chunk;
    }
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? damaged(source, error) : error;
  } finally {
    input.destroy();
  }
  // Node stops without an error at the end of a first deflate stream, and would drop the rest.
  if (!allowRest && size > output.bytesWritten) {
    throw new UserError(
      `${quote(source.name, 200)} has more bytes after its deflate stream. Send each compressed part as a file of its own.`,
    );
  }
}

/** Takes a decoder's output piece by piece, with the compressed bytes read so far, so that a bomb is refused at its start. */
export function outputLimit({ name, size }: ByteSource): (byteCount: number, bytesRead: number) => void {
  let total = 0;
  return (byteCount, bytesRead) => {
    total += byteCount;
    refuseUnpackedSize({ name, size: Math.min(size, bytesRead) }, total);
  };
}

/** Runs a library on bytes that are in memory, where any failure means damage. */
export function decodeOrRefuse<T>(source: ByteSource, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    throw error instanceof UserError ? error : damaged(source, error);
  }
}

export function refuseUnpackedSize(
  { name, size }: Pick<ByteSource, 'name' | 'size'>,
  byteCount: number,
): void {
  const byRatio = Math.max(ALWAYS_ALLOWED_BYTES, size * LIMITS.compressionRatio);
  if (byteCount <= Math.min(byRatio, LIMITS.decompressedBytes)) return;
  const limit =
    byRatio < LIMITS.decompressedBytes
      ? `${LIMITS.compressionRatio} times its size`
      : `${LIMITS.decompressedBytes / 2 ** 30} GiB`;
  throw new UserError(
    `${quote(name, 200)} unpacks to more than the limit of ${limit}. Send it unpacked, or in parts.`,
    'too-large',
  );
}

export const damaged = ({ name }: ByteSource, cause: unknown): UserError =>
  new UserError(`${quote(name, 200)} is damaged or cut short (${messageOf(cause)}). Send it again.`);
