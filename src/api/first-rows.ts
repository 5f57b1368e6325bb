import { z } from 'zod';
import type { ByteSource } from '../base/byte-source.js';
import type { ReadOptions } from '../job/read-options.js';

const MAX_CELL_LENGTH = 500;

export const firstRowsSchema = z.object({
  columns: z.array(z.string()),
  rows: z.array(z.array(z.string().nullable())).describe('Cells as text; a long one is cut short.'),
});
export type FirstRows = z.infer<typeof firstRowsSchema>;

/** The first rows of a file of any format and size. */
export async function readFirstRows(
  source: ByteSource,
  count: number,
  options: ReadOptions = {},
): Promise<FirstRows> {
  const [{ readBatches, sniffLayout }, { asText }] = await Promise.all([
    import('../table/read.js'),
    import('../table/categories.js'),
  ]);
  const layout = await sniffLayout(source, options, []);
  // A name that several columns share cannot be asked for.
  const columns = layout.columns.filter(
    (name) => name && layout.columns.indexOf(name) === layout.columns.lastIndexOf(name),
  );
  const wanted = columns.map((name) => ({ name, type: 'text' as const, lenient: true }));
  const rows: FirstRows['rows'] = [];
  for await (const { table } of readBatches(source, layout, wanted)) {
    const texts = [...table.columns.values()].map(asText);
    for (let row = 0; row < table.rowCount && rows.length < count; row++)
      rows.push(texts.map(({ codes, levels }) => levels[codes[row]]?.slice(0, MAX_CELL_LENGTH) ?? null));
    if (rows.length === count) break;
  }
  return { columns, rows };
}
