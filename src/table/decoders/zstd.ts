// The library decodes blocks. Frames are walked here (RFC 8878), since it neither bounds its memory nor checks sums.
import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import type { ByteSource } from '../../base/byte-source.js';
import { type ByteStream, damaged, decodeOrRefuse, outputLimit } from './decompress.js';
import { eachFrame, refuseLargeBlock, type StreamReader } from './stream-reader.js';

const [MAGIC, SKIPPABLE_MAGIC] = [0xfd2fb528, 0x184d2a5];
const RUN_LENGTH_BLOCK = 1;

let hashes: ReturnType<typeof xxhash> | undefined;

export function unzstd(source: ByteSource, chunks: ByteStream): ByteStream {
  const limit = outputLimit(source);
  return eachFrame(source, chunks, async function* (reader) {
    const magic = await reader.read(4);
    if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC)
      return void (await reader.read((await reader.read(4)).readUInt32LE()));
    if (magic.readUInt32LE() !== MAGIC) throw damaged(source, 'a frame does not start as zstd');
    const { header, hasChecksum } = await readHeader(source, reader);
    hashes ??= xxhash();
    const hash = (await hashes).create64();
    const blocks: Uint8Array[] = [];
    const decoder = new Decompress((block) => blocks.push(block));
    let checksum: Buffer | undefined;
    for (let [pending, isLast] = [[magic, header], false]; !isLast; pending = []) {
      const head = await reader.read(3);
      const bits = head.readUIntLE(0, 3);
      isLast = (bits & 1) === 1;
      pending.push(head, await reader.read(((bits >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : bits >> 3));
      if (isLast && hasChecksum) checksum = await reader.read(4);
      decodeOrRefuse(source, () =>
        decoder.push(Buffer.concat(checksum ? [...pending, checksum] : pending), isLast),
      );
      for (const block of blocks.splice(0)) {
        limit(block.length, reader.position);
        if (hasChecksum) hash.update(block);
        yield block;
      }
    }
    if (checksum && checksum.readUInt32LE() !== Number(hash.digest() & 0xffffffffn))
      throw damaged(source, 'its checksum is wrong');
  });
}

async function readHeader(source: ByteSource, reader: StreamReader) {
  const [flags] = await reader.read(1);
  const isSingleSegment = (flags & 0x20) !== 0;
  const sizeBytes = [Number(isSingleSegment), 2, 4, 8][flags >> 6];
  const rest = await reader.read(Number(!isSingleSegment) + [0, 1, 2, 4][flags & 3] + sizeBytes);
  const contentBytes = rest.subarray(rest.length - sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0);
  refuseLargeBlock(source, isSingleSegment ? contentBytes : 2 ** (10 + (rest[0] >> 3)));
  return { header: Buffer.concat([Buffer.of(flags), rest]), hasChecksum: (flags & 4) !== 0 };
}
