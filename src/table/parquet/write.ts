// A shard is written a few row groups at a time, by DuckDB as a file of their own. Its column chunks are the shard's bytes,
// and its row groups go into the one footer that ends the scored file.

import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { memorySource } from '../../base/byte-source.js';
import type { Json, OutputFrame, OutputPlan, ShardWriter } from '../format.js';
import { isText } from '../layout.js';
import { duckdb, sqlName, sqlText } from '../sql/database.js';
import { appendColumns, stagingColumns, typedSql } from '../sql/vectors/in.js';
import { type Column, columnOf, MISSING_CODE } from '../table.js';
import { structFieldSchema } from './data-types.js';
import { decodeFooter, encodeFooter, type Footer, fileTail, MAGIC, readFooter, relocated } from './footer.js';
import { type LiveRows, ParquetRows } from './read.js';
import { withoutTimeUnit, withTimeUnitOf } from './schema.js';
import { openSession } from './session.js';
import { readError, type Slice, sliceSql, writeSlice } from './slice.js';
import { viewOf } from './view.js';

const ROW_GROUP_ROWS = 122_880;
const ROW_GROUP_CELLS = 2 ** 21;

/** Rows to write: the input's columns unless they come from a slice, the added ones, and 1 for a row to keep. */
interface Rows {
  columns: Column[];
  rowCount: number;
}

export async function createShardWriter(plan: OutputPlan): Promise<ShardWriter> {
  const pending: Rows[] = [];
  let slice: Slice | undefined;
  let written: Footer | undefined;
  const flush = async (): Promise<Uint8Array> => {
    if (pending.length === 0) return new Uint8Array();
    const { bytes, footer } = await writeRowGroups(plan, pending.splice(0), slice);
    written = { ...footer, rowGroups: [...(written?.rowGroups ?? []), ...footer.rowGroups] };
    return bytes;
  };
  return {
    async write(batch, added, rejected) {
      const { rowCount } = batch.table;
      const native = batch.native instanceof ParquetRows ? batch.native : undefined;
      slice = native?.slice;
      const keep = new Float64Array(rowCount).fill(1);
      for (const row of rejected.keys()) keep[row] = 0;
      const columns: Column[] = [
        ...(native ? [] : await batch.allColumns(plan.columns.map(({ type }) => type))),
        ...plan.added.map(({ name }) => columnOf(added, name)),
        { type: 'boolean', values: keep },
      ];
      pending.push(native?.live ? withDeletedRows(columns, native.live) : { columns, rowCount });
      const rows = pending.reduce((sum, part) => sum + part.rowCount, 0);
      const isFull =
        native?.endsSlice ?? (rows >= ROW_GROUP_ROWS || rows * columns.length >= ROW_GROUP_CELLS);
      return isFull ? flush() : new Uint8Array();
    },
    async end() {
      const bytes = await flush();
      return { bytes, part: written && encodeFooter(written).toString('base64') };
    },
  };
}

/** The columns with a row for each row of the slice, so that they can be joined by position. A deleted row is not kept. */
function withDeletedRows(columns: Column[], { rows, of: rowCount }: LiveRows): Rows {
  const spread = <Values extends Float64Array | Int32Array>(values: Values, all: Values) => {
    for (let i = 0; i < rows.length; i++) all[rows[i]] = values[i];
    return all;
  };
  return {
    rowCount,
    columns: columns.map((column) =>
      column.type === 'text'
        ? { ...column, codes: spread(column.codes, new Int32Array(rowCount).fill(MISSING_CODE)) }
        : { ...column, values: spread(column.values, new Float64Array(rowCount)) },
    ),
  };
}

export async function frameOutput(plan: OutputPlan, parts: (Json | undefined)[]): Promise<OutputFrame> {
  const footers = parts.flatMap((part) => (part ? [decodeBase64(part)] : []));
  const first = footers[0] ?? (await writeRowGroups(plan, [], emptySlice(plan))).footer;
  const rowGroups = relocated(
    footers.flatMap((footer) => footer.rowGroups),
    MAGIC.length,
  );
  return { head: MAGIC, tail: fileTail({ ...first, rowGroups }) };
}

const decodeBase64 = (footer: Json | undefined) =>
  decodeFooter(Buffer.from(z.string().parse(footer), 'base64'));

const detailsSchema = z.union([
  z.string().transform((footer) => ({ footer, columns: undefined })),
  z.object({ footer: z.string(), columns: z.array(structFieldSchema) }),
]);

/** A Parquet input without rows still gives its columns their types. */
function emptySlice({ input }: OutputPlan): Slice | undefined {
  if (isText(input) || input.format !== 'parquet' || !input.details) return undefined;
  const { footer, columns } = detailsSchema.parse(input.details);
  const file = { ...decodeBase64(footer), source: memorySource('the input', '') };
  return columns ? viewOf(file, columns) : file;
}

async function writeRowGroups(
  plan: OutputPlan,
  parts: Rows[],
  slice?: Slice,
): Promise<{ bytes: Buffer; footer: Footer }> {
  const db = duckdb();
  const staged = slice ? plan.added : [...plan.columns, ...plan.added];
  const list = [
    ...(slice ? plan.columns.map(({ name }, i) => `p${i} AS ${sqlName(name)}`) : []),
    ...staged.map(({ name, type }, i) => `${typedSql(`c${i}`, type)} AS ${sqlName(name)}`),
  ];
  const session = await openSession();
  try {
    const { connection } = session;
    await db.query(
      connection,
      `CREATE TEMP TABLE staged (${stagingColumns([...staged.map(({ type }) => type), 'boolean'])})`,
    );
    for (const { columns, rowCount } of parts) appendColumns(connection, 'staged', columns, rowCount);
    const [input, output] = [session.newFile(), session.newFile()];
    if (slice) await writeSlice(slice, slice.fields.map(withoutTimeUnit), input);
    const from = slice ? `${sliceSql(input, slice, slice.fields)} POSITIONAL JOIN staged` : 'staged';
    const groupRows = Math.min(ROW_GROUP_ROWS, Math.ceil(ROW_GROUP_CELLS / list.length));
    await db
      .query(
        connection,
        `COPY (SELECT ${list.join(', ')} FROM ${from} WHERE c${staged.length} = 1) TO ${sqlText(output)}
         (FORMAT parquet, COMPRESSION snappy, ROW_GROUP_SIZE ${groupRows}, WRITE_BLOOM_FILTER false)`,
      )
      .catch((error) => {
        throw slice ? readError(slice.source, input, error) : error;
      });
    const file = await readFile(output);
    const footer = await readFooter(memorySource(output, file));
    const fields = footer.fields.map((field, i) => withTimeUnitOf(slice?.fields[i], field));
    // Closes any gaps between the chunks in place, since a piece can be as large as the input's row group.
    let length = 0;
    for (const chunk of footer.rowGroups.flatMap(({ chunks }) => chunks))
      length += file.copy(file, length, chunk.start, chunk.start + chunk.length);
    return { bytes: file.subarray(0, length), footer: { ...footer, fields } };
  } finally {
    session.close();
  }
}
