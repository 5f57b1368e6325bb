import type { DataChunk } from '@duckdb/node-bindings';
import { duckdb, type Result } from '../sql/database.js';
import { carriedSql, chunksOf, readColumn } from '../sql/vectors/out.js';
import type { Column, ColumnType } from '../table.js';
import { damaged } from './footer.js';
import type { Field } from './schema.js';
import { faultOf, type Slice, sliceSql, writeSlice } from './slice.js';
import { openWorkspace } from './workspace.js';

export interface Pick {
  field: Field;
  /** The field's own type, or `text`. */
  type: ColumnType;
}

/** Streams columns of a slice, so that a row group of any size is never decoded whole. */
export interface Cursor {
  /** Rows read or skipped so far. */
  readonly position: number;
  /** Rows `start` up to `end`. Both are where DuckDB's vectors meet, and `start` is not behind `position`. */
  read(start: number, end: number): Promise<Column[]>;
  close(): void;
}

function valueSql({ field, type }: Pick, name: string): string {
  if (field.form === 'nested') return `to_json(${name})::VARCHAR`;
  if (field.form === 'bytes') return `coalesce(TRY(decode(${name}::BLOB)), ${name}::VARCHAR)`;
  return carriedSql(name, type);
}

export async function openCursor(slice: Slice, picks: readonly Pick[]): Promise<Cursor> {
  const db = duckdb();
  const fields = slice.fields.filter((field) => picks.some((pick) => pick.field === field));
  const workspace = await openWorkspace();
  const path = workspace.newFile();
  const fail = (error: unknown): never => {
    throw faultOf(slice.source, path, error);
  };
  try {
    await writeSlice(slice, fields, path);
  } catch (error) {
    workspace.close();
    throw error;
  }
  const list = picks.map((pick) => valueSql(pick, `p${fields.indexOf(pick.field)}`));
  const select = `SELECT ${list.join(', ')} FROM ${sliceSql(path, fields)}`;
  const rowCount = slice.rowGroups.reduce((sum, { rows }) => sum + rows, 0);
  let stream: Result | undefined;
  const nextChunks = async (isWhole: boolean): Promise<DataChunk[]> => {
    // A small slice takes one call into DuckDB, where a stream takes one for each vector.
    if (isWhole) return chunksOf(await db.query(workspace.connection, select));
    if (!stream) {
      const statement = await db.prepare(workspace.connection, select);
      stream = await db
        .execute_prepared_streaming(statement)
        .finally(() => db.destroy_prepare_sync(statement));
    }
    const chunk = await db.fetch_chunk(stream);
    return chunk ? [chunk] : [];
  };
  let position = 0;
  return {
    get position() {
      return position;
    },
    async read(start, end) {
      const kept: DataChunk[] = [];
      while (position < end) {
        const chunks = await nextChunks(position === 0 && end - start === rowCount).catch(fail);
        const size = chunks.reduce((sum, chunk) => sum + db.data_chunk_get_size(chunk), 0);
        if (size === 0 || position + size > end)
          throw damaged(slice.source, 'a column cannot be read to its last row');
        if (position >= start) kept.push(...chunks);
        position += size;
      }
      return picks.map(({ type }, i) => readColumn(kept, i, type));
    },
    close: () => workspace.close(),
  };
}
