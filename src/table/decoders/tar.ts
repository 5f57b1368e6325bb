import { Readable } from 'node:stream';
import tar from 'tar-stream';
import type { ByteSource } from '../../base/byte-source.js';
import { isHidden, isNote, notOneTable } from './archive.js';
import { type ByteStream, damaged } from './decompress.js';

/** The one table in a tar. A second one shows only when the first has been read. */
export async function* untar(source: ByteSource, chunks: ByteStream): AsyncGenerator<Uint8Array> {
  const input = Readable.from(chunks, { objectMode: false });
  const entries = tar.extract();
  let inputError: unknown;
  input.on('error', (error) => {
    inputError = error;
    entries.destroy(error);
  });
  const tables: string[] = [];
  try {
    for await (const entry of input.pipe(entries)) {
      const { name, type } = entry.header;
      const isTable = type === 'file' && !isHidden(name) && !isNote(name);
      if (isTable && tables.push(name) > 1) break;
      if (isTable) yield* entry;
      else entry.resume();
    }
  } catch (error) {
    throw inputError ?? damaged(source, error);
  } finally {
    input.destroy();
  }
  if (tables.length !== 1) throw notOneTable(source, tables, 'tar');
}
