import type { TableFormat } from '../format.js';
import { encodeFooter, readFooter } from './footer.js';
import { readBatches, shardRowGroups } from './read.js';
import { createShardWriter, frameOutput } from './write.js';

/** A shard's `start` and `end` count row groups. The layout's `details` is the footer without them, in base64. */
export const format: TableFormat = {
  async describe(source) {
    const footer = await readFooter(source);
    return {
      columns: footer.fields.map(({ name, type }) => ({ name, type })),
      details: encodeFooter({ ...footer, rowGroups: [] }).toString('base64'),
    };
  },
  planShards: async (source, _layout, shardBytes) =>
    shardRowGroups((await readFooter(source)).rowGroups, shardBytes),
  readBatches: (source, _layout, wanted, shard) => readBatches(source, wanted, shard),
  createShardWriter,
  frameOutput,
};
