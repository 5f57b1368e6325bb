import { tableFromIPC } from 'apache-arrow';
import type { TableFormat } from '../format.js';
import { columnTypeOf } from './columns.js';
import { explained, openArrow, readBatches } from './read.js';
import { createShardWriter, frameOutput, MessageWriter } from './write.js';

/** Arrow IPC, as a stream or a file. A batch may lean on any earlier dictionary, so the whole is one shard. */
export const format: TableFormat = {
  async describe(source) {
    const { schema, isFile, reader } = await openArrow(source);
    await reader.cancel();
    try {
      const { schemaMessage } = new MessageWriter(schema);
      // Reading it back finds a type that the library can name but not build.
      tableFromIPC(schemaMessage);
      return {
        columns: schema.fields.map(({ name, type }) => ({ name: name ?? '', type: columnTypeOf(type) })),
        details: { schema: schemaMessage.toString('base64'), isFile },
      };
    } catch (error) {
      throw explained(source, error);
    }
  },
  planShards: async (source) => [{ start: 0, end: source.size, firstRow: 0 }],
  readBatches: (source, _layout, wanted) => readBatches(source, wanted),
  createShardWriter,
  frameOutput,
};
