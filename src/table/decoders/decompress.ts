import { Readable, type Transform } from 'node:stream';
import type { Zlib, ZlibOptions } from 'node:zlib';
import type { ByteSource } from '../../base/byte-source.js';
import { codeOf, messageOf, UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/words.js';

export type ByteStream = AsyncIterable<Uint8Array>;

/** Any file may unpack to this much: a short table of equal rows compresses very well. */
const ALWAYS_ALLOWED_BYTES = 16 * 2 ** 20;

/** Runs a decompressor, refusing its output past the limits and putting its errors in the user's terms. */
export async function* decompressed(
  source: ByteSource,
  chunks: ByteStream,
  create: (options: ZlibOptions) => Transform & Zlib,
): AsyncGenerator<Uint8Array> {
  const input = Readable.from(chunks, { objectMode: false });
  const output = create({ chunkSize: 2 ** 18 });
  input.on('error', (error) => output.destroy(error));
  let byteCount = 0;
  try {
    for await (const chunk of input.pipe(output)) {
      byteCount += chunk.length;
      // Compared with the compressed bytes read so far, so that a bomb is refused at its start.
      refuseUnpackedSize({ name: source.name, size: Math.min(source.size, output.bytesWritten) }, byteCount);
      yield chunk;
    }
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? damaged(source, error) : error;
  } finally {
    input.destroy();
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
