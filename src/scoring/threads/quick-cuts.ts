// Only a quote can hide a line break. So as long as a file shows none, every line feed ends a row, and cutting it
// takes no more than counting lines. From the first quote on, the reader's own pass finds the rows.
import { open } from 'node:fs/promises';
import type { ByteSource } from '../../base/byte-source.js';
import { isText, type Layout, type Shard } from '../../table/layout.js';
import { planShards } from '../../table/read.js';
import { CR, countLineEnds, LF, QUOTE } from '../../table/text/lines.js';

/** The shards of a local file, each as soon as it is known. In text their `firstRow`, which scoring does not use, is not kept. */
export async function* quickCuts(
  source: ByteSource,
  layout: Layout,
  shardBytes: number,
): AsyncGenerator<Shard> {
  if (!isText(layout) || !source.path) return yield* await planShards(source, layout, shardBytes);
  let { dataStart: start, dataLine: line } = layout;
  const buffer = Buffer.allocUnsafeSlow(shardBytes);
  const file = await open(source.path);
  try {
    while (start + shardBytes < source.size) {
      const read = buffer.subarray(0, (await file.read(buffer, 0, shardBytes, start)).bytesRead);
      const bytes = read.subarray(0, read.lastIndexOf(LF) + 1);
      if (bytes.length === 0 || (layout.format === 'delimited' && bytes.includes(QUOTE))) break;
      yield { start, end: start + bytes.length, firstRow: 0, firstLine: line };
      start += bytes.length;
      line += bytes.includes(CR) ? countLineEnds(bytes, 0, bytes.length) : countLineFeeds(bytes);
    }
  } finally {
    await file.close();
  }
  yield* await planShards(source, { ...layout, dataStart: start, dataLine: line }, shardBytes);
}

function countLineFeeds(bytes: Buffer): number {
  let lines = 0;
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) lines++;
  return lines;
}
