import { writeFile } from 'node:fs/promises';
import { UserError } from '../../base/errors.js';
import { complaintOf, queryWith } from '../sql/database.js';
import { recordsOf } from '../sql/vectors/values.js';
import { openWorkspace } from './workspace.js';

/** Every row of some small Parquet files, in order. Lists are arrays, structs objects, and maps `{key, value}[]`. */
export async function readParquetRows(files: Uint8Array[]): Promise<Record<string, unknown>[]> {
  const workspace = await openWorkspace();
  try {
    const parts: Record<string, unknown>[][] = [];
    for (const bytes of files) {
      const path = workspace.newFile();
      await writeFile(path, bytes);
      const select = 'FROM read_parquet($1, binary_as_string = true, hive_partitioning = false)';
      const result = await queryWith(workspace.connection, select, [path]).catch((error) => {
        throw new UserError(
          `A Parquet file is damaged: ${complaintOf(error).replaceAll(path, 'it')}. Copy it again.`,
        );
      });
      parts.push(recordsOf(result));
    }
    return parts.flat();
  } finally {
    workspace.close();
  }
}
