import unbzip2Stream from 'unbzip2-stream';
import type { ByteSource } from '../../base/byte-source.js';
import { type ByteStream, decodeOrRefuse, outputLimit } from './decompress.js';

const PIECE_BYTES = 2 ** 14;

/** The library decodes within `write` and `end`, so its output is collected there and passed on afterwards. */
export async function* unbzip2(source: ByteSource, chunks: ByteStream): AsyncGenerator<Uint8Array> {
  const limit = outputLimit(source);
  const blocks: Uint8Array[] = [];
  let bytesRead = 0;
  const decoder = unbzip2Stream()
    .on('data', (block: Uint8Array) => {
      limit(block.length, bytesRead);
      blocks.push(block);
    })
    .on('error', (error: unknown) => {
      throw error;
    });
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      const piece = chunk.subarray(at, at + PIECE_BYTES);
      bytesRead += piece.length;
      decodeOrRefuse(source, () => decoder.write(piece));
      yield* blocks.splice(0);
    }
  }
  decodeOrRefuse(source, () => decoder.end());
  yield* blocks;
}
