import { snappyUncompressor } from 'hysnappy';
import type { ByteSource } from '../../base/byte-source.js';
import { type ByteStream, damaged, decodeOrRefuse, outputLimit } from './decompress.js';
import { eachFrame, refuseLargeBlock } from './stream-reader.js';

/** Gives a function that decompresses one raw Snappy block, which starts with its length as a varint. */
export function snappyDecoder(source: ByteSource): (block: Uint8Array) => Uint8Array {
  const uncompress = snappyUncompressor();
  return (block) => {
    const varint = block.subarray(0, block.subarray(0, 5).findIndex((byte) => byte < 128) + 1);
    const length = varint.reduceRight((sum, byte) => sum * 128 + (byte & 127), 0);
    refuseLargeBlock(source, length);
    return decodeOrRefuse(source, () => uncompress(block, length));
  };
}

/** Hadoop's framing: a plain length, then raw blocks that add up to it, each after its own length. */
export function unsnappy(source: ByteSource, chunks: ByteStream): ByteStream {
  const [limit, decode] = [outputLimit(source), snappyDecoder(source)];
  return eachFrame(source, chunks, async function* (reader) {
    const readLength = async () => (await reader.read(4)).readUInt32BE();
    for (let left = await readLength(); left > 0; ) {
      const block = decode(await reader.read(await readLength()));
      left -= block.length;
      if (left < 0) throw damaged(source, 'a block is longer than its frame');
      limit(block.length, reader.position);
      yield block;
    }
  });
}
