// The compressions that joblib offers, each held to a limit on its output.
import { gunzipSync, inflateSync } from 'node:zlib';
import { codeOf, messageOf, UserError } from '../../base/errors.js';
import { damaged } from '../byte-reader.js';
import { decompressLzma } from './lzma.js';

/** Undefined, or more than `limit` bytes, where there are too many. */
type Decoder = (bytes: Buffer, limit: number) => Promise<Uint8Array | undefined> | Uint8Array;

/** By their first bytes, in hexadecimal. */
const DECODERS: [RegExp, Decoder][] = [
  [/^78(01|5e|9c|da)/, (bytes, maxOutputLength) => inflateSync(bytes, { maxOutputLength })],
  [/^1f8b/, (bytes, maxOutputLength) => gunzipSync(bytes, { maxOutputLength })],
  [/^425a68/, bzip2],
  [/^fd377a585a/, xz],
  [/^5d0000/, decompressLzma],
  [/^04224d18/, lz4],
];

/** The bytes as they are if they are not compressed, and undefined if they grow past `limit`. */
export async function decompress(bytes: Buffer, limit: number): Promise<Uint8Array | undefined> {
  const start = bytes.toString('hex', 0, 6);
  const [, decode] = DECODERS.find(([magic]) => magic.test(start)) ?? [];
  try {
    const plain = decode ? await decode(bytes, limit) : bytes;
    return plain && plain.length <= limit ? plain : undefined;
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error instanceof UserError ? error : damaged('The compressed file', messageOf(error));
  }
}

/** Unlike the streaming library that tables need, this one can stop inside a block, which may unpack to 45 MB. */
async function bzip2(bytes: Buffer, limit: number): Promise<Uint8Array | undefined> {
  const { default: bunzip } = await import('seek-bzip');
  let [output, length, at] = [Buffer.alloc(1 << 16), 0, 0];
  const writeByte = (byte: number) => {
    if (length > limit) throw Object.assign(new Error(), { code: 'ERR_BUFFER_TOO_LARGE' });
    if (length === output.length) output = Buffer.concat([output], Math.min(2 * length, limit + 1));
    output[length++] = byte;
  };
  // The library's own input goes on past the end of the bytes.
  const input = Object.assign(new bunzip.Stream(), {
    readByte: () => bytes.readUInt8(at++),
    eof: () => at >= bytes.length,
  });
  bunzip.decode(input, { writeByte }, true);
  return output.subarray(0, length);
}

async function xz(bytes: Buffer, limit: number): Promise<Uint8Array | undefined> {
  const { default: library } = await import('xz-decompress');
  const blocks: Uint8Array[] = [];
  let length = 0;
  for await (const block of new library.XzReadableStream(new Blob([bytes as Buffer<ArrayBuffer>]).stream())) {
    // The decoder reuses its memory.
    blocks.push(block.slice());
    length += block.length;
    if (length > limit) return undefined;
  }
  return Buffer.concat(blocks);
}

async function lz4(bytes: Buffer, limit: number): Promise<Uint8Array | undefined> {
  const { default: library } = await import('lz4js');
  // The bound counts whole blocks, of up to 4 MiB.
  const bound = library.decompressBound(bytes);
  return bound > limit + 2 ** 22 ? undefined : library.decompress(bytes, bound);
}
