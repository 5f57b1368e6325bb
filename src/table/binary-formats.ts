import type { TableFormat } from './format.js';
import type { BinaryLayout } from './layout.js';

/** Loaded on first use, since each brings a large library. */
export async function binaryFormat(name: BinaryLayout['format']): Promise<TableFormat> {
  return (await (name === 'parquet' ? import('./parquet/format.js') : import('./arrow/format.js'))).format;
}
