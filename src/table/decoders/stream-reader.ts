import type { ByteSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import { type ByteStream, damaged } from './decompress.js';

/** A block of a compressed file is held whole, before and after it is decompressed. */
const MAX_BLOCK_BYTES = 2 ** 27;

export function refuseLargeBlock({ name }: ByteSource, byteCount: number): void {
  if (byteCount <= MAX_BLOCK_BYTES) return;
  throw new UserError(
    `${quote(name, 200)} has a block of over ${MAX_BLOCK_BYTES / 2 ** 20} MiB. Write it with smaller blocks, or use gzip.`,
    'too-large',
  );
}

/** Reads a stream in pieces of given lengths. */
export class StreamReader {
  /** Bytes handed out so far. */
  position = 0;
  readonly #chunks: AsyncIterator<Uint8Array>;
  #held: Buffer = Buffer.alloc(0);

  constructor(
    private readonly source: ByteSource,
    chunks: ByteStream,
  ) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  async isAtEnd(): Promise<boolean> {
    return !(await this.#fill(1));
  }

  async read(length: number): Promise<Buffer> {
    refuseLargeBlock(this.source, length);
    if (length < 0 || !(await this.#fill(length))) throw damaged(this.source, 'it ends inside a block');
    const bytes = this.#held.subarray(0, length);
    this.#held = this.#held.subarray(length);
    this.position += length;
    return bytes;
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  async #fill(length: number): Promise<boolean> {
    const pieces: Uint8Array[] = [this.#held];
    for (let held = this.#held.length; held < length; ) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      pieces.push(value);
      held += value.length;
    }
    if (pieces.length > 1) this.#held = Buffer.concat(pieces);
    return this.#held.length >= length;
  }
}

/** Decodes a stream that is a run of frames, each of which `decodeFrame` reads to its end. */
export async function* eachFrame(
  source: ByteSource,
  chunks: ByteStream,
  decodeFrame: (reader: StreamReader) => ByteStream,
): AsyncGenerator<Uint8Array> {
  const reader = new StreamReader(source, chunks);
  try {
    while (!(await reader.isAtEnd())) yield* decodeFrame(reader);
  } finally {
    await reader.close();
  }
}
