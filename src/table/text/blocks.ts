import type { ByteSource } from '../../base/byte-source.js';
import { LIMITS } from '../../base/limits.js';
import { unpack } from '../decoders/unpack.js';
import type { Shard, TextLayout } from '../layout.js';
import { CR, LF, lineTooLong, SPACE, wholeLines } from './lines.js';

/** A block is passed over several times, so it should fit the processor's cache; but long rows need a larger one. */
const [MIN_BLOCK_BYTES, MAX_BLOCK_BYTES, BLOCK_ROWS] = [2 ** 20, 2 ** 22, 4096];

/** Each distinct text of a batch is decoded and looked up once, so columns with many need larger blocks too. */
const ROWS_PER_LEVEL = 16;

/** Rows in a batch. Its cells are bounded too, since a block of short ragged rows could stand for any number. */
export const maxBatchRows = ({ columns }: TextLayout): number =>
  Math.min(2 ** 16, Math.ceil(2 ** 22 / columns.length));

/** Whole lines of a file, beginning where a row does. */
export interface Block {
  bytes: Buffer;
  /** Of the first byte, in the unpacked file. */
  offset: number;
  line: number;
  isLast: boolean;
}

/** The data rows found at the start of a block. */
export interface TextRows {
  /** The part of the block that they take, with any skipped lines. */
  block: Block;
  rowCount: number;
  /** Shape [rowCount, 3]: a row's start in the block, its end without the line end, and its line. */
  spans: Int32Array;
  nextLine: number;
  /** The most distinct texts in one of the columns that were read. */
  levelCount?: number;
}

/** Feeds `scan` block after block, each starting where the last scan stopped. */
export async function* scanBlocks<Rows extends TextRows>(
  source: ByteSource,
  layout: TextLayout,
  shard: Shard | undefined,
  scan: (block: Block) => Rows,
): AsyncGenerator<Rows> {
  let offset = shard?.start ?? layout.dataStart;
  let line = shard?.firstLine ?? layout.dataLine;
  let pending: Uint8Array[] = [];
  let [freshBytes, blockBytes] = [0, MIN_BLOCK_BYTES];

  function* drain(isLast: boolean): Generator<Rows> {
    let rest: Buffer = Buffer.concat(pending);
    blankOut(rest, offset, layout.leftOut);
    for (let bytes = isLast ? rest : wholeLines(rest); bytes.length > 0; ) {
      const rows = scan({ bytes, offset, line, isLast });
      const taken = rows.block.bytes.length;
      if (taken === 0) break;
      [offset, line] = [offset + taken, rows.nextLine];
      [bytes, rest] = [bytes.subarray(taken), rest.subarray(taken)];
      const blockRows = Math.max(BLOCK_ROWS, ROWS_PER_LEVEL * (rows.levelCount ?? 0));
      blockBytes = Math.min(
        Math.max(MIN_BLOCK_BYTES, Math.ceil((taken / rows.rowCount) * blockRows)),
        MAX_BLOCK_BYTES,
      );
      if (rows.rowCount > 0) yield rows;
    }
    if (rest.length - wholeLines(rest).length > LIMITS.lineBytes) throw lineTooLong(line);
    [pending, freshBytes] = [[rest], 0];
  }

  const needsDecoding = layout.packing.length > 0;
  const chunks = needsDecoding
    ? skipBytes(unpack(source, layout), offset)
    : source.stream(offset, shard?.end);
  let unread = needsDecoding ? Number.POSITIVE_INFINITY : (shard?.end ?? source.size) - offset;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const piece = chunk.subarray(at, freshBytes < blockBytes ? at + blockBytes - freshBytes : undefined);
      pending.push(piece);
      at += piece.length;
      freshBytes += piece.length;
      unread -= piece.length;
      // The last few rows are not worth a batch of their own.
      if (freshBytes >= blockBytes && unread > blockBytes / 4) yield* drain(false);
    }
  }
  yield* drain(true);
}

/** Turns lines that are not data into blank ones, which keeps the offsets and line numbers of the others. */
function blankOut(bytes: Buffer, offset: number, ranges: TextLayout['leftOut'] = []): void {
  for (const [start, end] of ranges) {
    const stop = Math.min(end - offset, bytes.length);
    for (let at = Math.max(0, start - offset); at < stop; at++)
      if (bytes[at] !== LF && bytes[at] !== CR) bytes[at] = SPACE;
  }
}

async function* skipBytes(chunks: AsyncIterable<Uint8Array>, byteCount: number): AsyncGenerator<Uint8Array> {
  let left = byteCount;
  for await (const chunk of chunks) {
    if (left < chunk.length) yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}

/** The first `length` bytes of a block, which hold whole rows. */
export const headOf = (block: Block, length: number): Block => ({
  ...block,
  bytes: block.bytes.subarray(0, length),
  isLast: true,
});
