import type { ByteSource } from '../../base/byte-source.js';
import type { PlacedColumn, RowBatch } from '../format.js';
import type { Shard, TextLayout } from '../layout.js';
import { type Block, scanBlocks, type TextRows } from './blocks.js';
import { parseDelimited } from './delimited.js';
import { parseJsonLines, splitLines } from './json-lines.js';
import { splitBlock } from './split-block.js';

/** What a batch of a text file holds as `native`. */
export class NativeText {
  constructor(
    readonly rows: TextRows,
    readonly layout: TextLayout,
  ) {}
}

export async function* readTextBatches(
  source: ByteSource,
  layout: TextLayout,
  wanted: PlacedColumn[],
  shard?: Shard,
): AsyncGenerator<RowBatch> {
  const parse = layout.format === 'jsonl' ? parseJsonLines : parseDelimited;
  let firstRow = shard?.firstRow ?? 0;
  const scan = (block: Block) => {
    const rows = parse(block, layout, wanted);
    const levelCounts = rows.columns.map((column) => (column.type === 'text' ? column.levels.length : 0));
    return { ...rows, levelCount: Math.max(0, ...levelCounts) };
  };
  for await (const rows of scanBlocks(source, layout, shard, scan)) {
    const { rowCount, problems, allColumns } = rows;
    const columns = new Map(wanted.map(({ name }, i) => [name, rows.columns[i]]));
    const native = new NativeText(rows, layout);
    yield { table: { rowCount, columns }, problems, firstRow, allColumns, native };
    firstRow += rowCount;
  }
}

export const findRows = (block: Block, layout: TextLayout): TextRows =>
  layout.format === 'jsonl' ? splitLines(block, layout) : splitBlock(block, layout, []);

/** One pass that finds rows and parses nothing. A shard ends at the first row that starts `shardBytes` or more into it. */
export async function planTextShards(
  source: ByteSource,
  layout: TextLayout,
  shardBytes: number,
): Promise<Shard[]> {
  const split = (block: Block) => findRows(block, layout);
  let last: Shard = { start: layout.dataStart, end: source.size, firstRow: 0, firstLine: layout.dataLine };
  const shards = [last];
  let firstRow = 0;
  for await (const { block, rowCount, spans } of scanBlocks(source, layout, undefined, split)) {
    for (let row = 0; row < rowCount; row++) {
      const start = block.offset + spans[row * 3];
      if (start - last.start < shardBytes || firstRow + row === last.firstRow) continue;
      last.end = start;
      last = { start, end: source.size, firstRow: firstRow + row, firstLine: spans[row * 3 + 2] };
      shards.push(last);
    }
    firstRow += rowCount;
  }
  return shards;
}
