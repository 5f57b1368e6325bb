// Row boundaries of a large text file, found in byte ranges side by side. A range's scan starts at a line a little
// before it, which may lie inside a quoted cell. It is right if it meets the row at which the range before it ended,
// and is otherwise done again from there. So the shards are exact.

import { z } from 'zod';
import { type ByteSource, readBytes } from '../../base/byte-source.js';
import { prefetch } from '../../base/concurrency.js';
import { UserError } from '../../base/errors.js';
import { isText, type Layout, type Shard, type TextLayout } from '../layout.js';
import { scanBlocks } from './blocks.js';
import { CR, LF } from './lines.js';
import { findRows } from './read.js';

export const SHARDS_PER_RANGE = 4;
/** For fewer shards, one pass finds the row boundaries sooner than more steps would. */
const MIN_SHARDS = 32;
const READS_AT_ONCE = 16;
/** A scan that starts inside a quoted cell mostly finds its way back within a row or two. */
const LEAD_BYTES = 2 ** 16;

/** Rows and lines count from wherever the scan began. */
export const rowStartsSchema = z.array(z.object({ start: z.int(), row: z.int(), line: z.int() }));
type RowStart = z.infer<typeof rowStartsSchema>[number];

export interface Cutting {
  source: ByteSource;
  layout: TextLayout;
  shardBytes: number;
}

export const isCutInRanges = (file: Omit<Cutting, 'layout'> & { layout: Layout }): file is Cutting =>
  isText(file.layout) && file.source.size > MIN_SHARDS * file.shardBytes;

export const rangeCountOf = ({ source, layout, shardBytes }: Cutting): number =>
  Math.ceil((source.size - layout.dataStart) / (shardBytes * SHARDS_PER_RANGE));

const offsetsOf = ({ layout, shardBytes }: Cutting, range: number) =>
  Array.from(
    { length: SHARDS_PER_RANGE + 1 },
    (_, i) => layout.dataStart + (range * SHARDS_PER_RANGE + i) * shardBytes,
  );

/** The first row at or after each of the range's offsets, or the file's end. */
async function scanRange(
  cutting: Cutting,
  range: number,
  start: number,
  firstLine: number,
): Promise<RowStart[]> {
  const { source, layout } = cutting;
  const offsets = offsetsOf(cutting, range);
  const found: RowStart[] = [];
  let firstRow = 0;
  const rest = { start, end: source.size, firstRow, firstLine };
  for await (const { block, rowCount, spans } of scanBlocks(source, layout, rest, (block) =>
    findRows(block, layout),
  )) {
    for (let row = 0; row < rowCount; row++) {
      const at = block.offset + spans[row * 3];
      while (at >= offsets[found.length])
        found.push({ start: at, row: firstRow + row, line: spans[row * 3 + 2] });
      if (found.length === offsets.length) return found;
    }
    firstRow += rowCount;
  }
  return offsets.map((_, i) => found[i] ?? { start: source.size, row: firstRow, line: 0 });
}

/** Empty where the scan failed, which a wrong start can cause. The first range is left to `joinRanges`. */
export async function cutRange(cutting: Cutting, range: number): Promise<RowStart[]> {
  const [offset] = offsetsOf(cutting, range);
  const from = Math.max(cutting.layout.dataStart, offset - Math.min(LEAD_BYTES, cutting.shardBytes));
  const lineEnd = (await readBytes(cutting.source, from, offset)).findIndex(
    (byte) => byte === LF || byte === CR,
  );
  try {
    return await scanRange(cutting, range, from + lineEnd + 1, 1);
  } catch (error) {
    if (error instanceof UserError) return [];
    throw error;
  }
}

/** `read` gives what `cutRange` found for a range. */
export async function joinRanges(
  cutting: Cutting,
  read: (range: number) => Promise<RowStart[]>,
): Promise<Shard[]> {
  const { source, layout } = cutting;
  const starts = await scanRange(cutting, 0, layout.dataStart, layout.dataLine);
  let range = 1;
  const later = Array.from({ length: rangeCountOf(cutting) - 1 }, (_, i) => i + 1);
  for await (const guessed of prefetch(later, READS_AT_ONCE, read)) {
    const known = starts[starts.length - 1];
    const [first, ...others] =
      guessed[0]?.start === known.start ? guessed : await scanRange(cutting, range, known.start, known.line);
    for (const { start, row, line } of others)
      starts.push({ start, row: known.row + row - first.row, line: known.line + line - first.line });
    range++;
  }
  const cuts = starts.filter(({ start }, i) => i > 0 && start > starts[i - 1].start && start < source.size);
  return [{ start: layout.dataStart, row: 0, line: layout.dataLine }, ...cuts].map(
    ({ start, row, line }, i) => ({
      start,
      end: cuts[i]?.start ?? source.size,
      firstRow: row,
      firstLine: line,
    }),
  );
}
