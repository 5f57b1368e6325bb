import { writeFile } from 'node:fs/promises';
import { UserError } from '../../base/errors.js';
import { duckdbMessage, queryWith } from '../sql/database.js';
import { recordsOf } from '../sql/vectors/values.js';
import { openSession } from './session.js';

/** Every row of some small Parquet files, in order. Lists are arrays, structs objects, and maps `{key, value}[]`. */
export async function readParquetRows(files: Uint8Array[]): Promise<Record<string, unknown>[]> {
  const session = await openSession();
  try {
    const parts: Record<string, unknown>[][] = [];
    for (const bytes of files) {
      const path = session.newFile();
      await writeFile(path, bytes);
      const select = 'FROM read_parquet($1, binary_as_string = true, hive_partitioning = false)';
      const result = await queryWith(session.connection, select, [path]).catch((error) => {
        throw new UserError(
          `A Parquet file is damaged: ${duckdbMessage(error).replaceAll(path, 'it')}. Copy it again.`,
        );
      });
      parts.push(recordsOf(result));
    }
    return parts.flat();
  } finally {
    session.close();
  }
}
