import { appendFileSync, closeSync, openSync } from 'node:fs';
import type { ByteSource } from '../../base/byte-source.js';
import { messageOf } from '../../base/errors.js';
import { complaintOf, sqlText } from '../sql/database.js';
import { type Chunk, damaged, fileTail, MAGIC, type ParquetFile, packed } from './footer.js';
import type { Field } from './schema.js';

/** Some row groups of a file: its footer, with only those in it. */
export type Slice = ParquetFile;

/** Chunks this close are fetched by one request, and what lies between is dropped. */
const GAP_BYTES = 2 ** 18;

/** Writes some columns of a slice as a Parquet file of their own, so that DuckDB never needs the whole file. */
export async function writeSlice(slice: Slice, fields: Field[], path: string): Promise<void> {
  const rowGroups = slice.rowGroups.map((group) => ({
    ...group,
    chunks: fields.flatMap(({ firstLeaf, endLeaf }) => group.chunks.slice(firstLeaf, endLeaf)),
  }));
  const file = openSync(path, 'wx');
  try {
    let pieces: Uint8Array[] = [MAGIC];
    for (const run of runsOf(rowGroups.flatMap(({ chunks }) => chunks))) {
      const last = run[run.length - 1];
      let offset = run[0].start;
      for await (const bytes of slice.source.stream(offset, last.start + last.length)) {
        for (const { start, length } of run) {
          if (start < offset + bytes.length && start + length > offset)
            pieces.push(bytes.subarray(Math.max(0, start - offset), start + length - offset));
        }
        offset += bytes.length;
        appendFileSync(file, Buffer.concat(pieces));
        pieces = [];
      }
    }
    const tail = fileTail({ fields, rowGroups: packed(rowGroups, MAGIC.length), struct: slice.struct });
    appendFileSync(file, Buffer.concat([...pieces, tail]));
  } finally {
    closeSync(file);
  }
}

function runsOf(chunks: Chunk[]): Chunk[][] {
  const runs: Chunk[][] = [];
  let end = Infinity;
  for (const chunk of chunks) {
    if (chunk.start >= end && chunk.start - end <= GAP_BYTES) runs[runs.length - 1].push(chunk);
    else runs.push([chunk]);
    end = chunk.start + chunk.length;
  }
  return runs;
}

/** The slice in a FROM clause, its columns being p0, p1... */
export const sliceSql = (path: string, fields: readonly Field[]): string =>
  `read_parquet(${sqlText(path)}, hive_partitioning = false) AS slice(${fields.map((_, i) => `p${i}`).join(', ')})`;

/** Blames the file for DuckDB's failure to read a slice of it, unless the machine ran short of something. */
export function faultOf(source: ByteSource, path: string, error: unknown): unknown {
  if (/^Out of Memory|Could not write|No space left/.test(messageOf(error))) return error;
  return damaged(source, complaintOf(error).replaceAll(path, source.name));
}
