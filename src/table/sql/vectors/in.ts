// Columns into DuckDB, a vector at a time. Every numeric type is sent as the DOUBLE it is held in,
// and `typedSql` gives it its SQL type on the other side.
import type { PreparedStatement, Vector } from '@duckdb/node-bindings';
import { type Column, type ColumnType, MISSING_CODE, type TextColumn } from '../../table.js';
import { type Connection, duckdb } from '../database.js';

/** Rows in one DuckDB vector. */
export const VECTOR_ROWS = 2048;
/** A string is 16 bytes: its length, then its text if that fits, else a prefix and a pointer. */
export const INLINE_BYTES = 12;

const stagingTypeOf = (type: ColumnType) => (type === 'text' ? 'VARCHAR' : 'DOUBLE');

/** The column list of a table that `appendColumns` can fill: c0, c1... */
export const stagingColumns = (types: readonly ColumnType[]): string =>
  types.map((type, i) => `c${i} ${stagingTypeOf(type)}`).join(', ');

/** SQL that turns a staged column into its type, and NaN into NULL. */
export function typedSql(staged: string, type: ColumnType): string {
  if (type === 'text') return staged;
  const value = `nullif(${staged}, 'NaN'::DOUBLE)`;
  if (type === 'timestamp') return `make_timestamp((${value} * 1000)::BIGINT)`;
  return type === 'number' ? value : `${value}::${type === 'integer' ? 'BIGINT' : 'BOOLEAN'}`;
}

/** The same columns as a subquery, over the parameters that `bindColumns` fills. */
export const boundColumns = (types: readonly ColumnType[]): string =>
  `(SELECT ${types.map((type, i) => `unnest($${i + 1}::${stagingTypeOf(type)}[]) AS c${i}`).join(', ')})`;

export function bindColumns(statement: PreparedStatement, columns: readonly Column[]): void {
  const db = duckdb();
  for (const [i, column] of columns.entries()) {
    const values =
      column.type === 'text'
        ? Array.from(column.codes, (code) =>
            code === MISSING_CODE ? db.create_null_value() : db.create_varchar(column.levels[code]),
          )
        : Array.from(column.values, (value) => db.create_double(value));
    db.bind_value(
      statement,
      i + 1,
      db.create_list_value(db.create_logical_type(db.Type[stagingTypeOf(column.type)]), values),
    );
  }
}

export function appendColumns(
  connection: Connection,
  table: string,
  columns: readonly Column[],
  rowCount: number,
): void {
  const db = duckdb();
  const appender = db.appender_create(connection, null, table);
  const chunk = db.create_data_chunk(columns.map((_, i) => db.appender_column_type(appender, i)));
  const fillers = columns.map((column) =>
    column.type === 'text' ? textFiller(column) : numberFiller(column.values),
  );
  try {
    for (let start = 0; start < rowCount; start += VECTOR_ROWS) {
      const size = Math.min(VECTOR_ROWS, rowCount - start);
      db.data_chunk_reset(chunk);
      db.data_chunk_set_size(chunk, size);
      for (const [i, fill] of fillers.entries()) fill(db.data_chunk_get_vector(chunk, i), start, size);
      db.append_data_chunk(appender, chunk);
    }
  } finally {
    db.appender_close_sync(appender);
  }
}

type Filler = (vector: Vector, start: number, size: number) => void;

// Values pass through these, since the library takes no view of shared or WebAssembly memory.
const numbers = new Float64Array(VECTOR_ROWS);
const strings = new Int32Array(VECTOR_ROWS * 4);
const validity = new Uint8Array(VECTOR_ROWS / 8);

function numberFiller(values: Float64Array): Filler {
  return (vector, start, size) => {
    numbers.set(values.subarray(start, start + size));
    duckdb().copy_data_to_vector(vector, 0, numbers.buffer, 0, size * 8);
  };
}

function textFiller({ codes, levels }: TextColumn): Filler {
  // Shape [levels, 4]: each level as DuckDB holds it, encoded at first use. A length of -1 is not yet known.
  const encoded = new Int32Array(levels.length * 4);
  const bytes = Buffer.from(encoded.buffer);
  for (let at = 0; at < encoded.length; at += 4) encoded[at] = -1;
  return (vector, start, size) => {
    const db = duckdb();
    const longRows: number[] = [];
    strings.fill(0, 0, size * 4);
    validity.fill(0xff);
    for (let row = 0; row < size; row++) {
      const code = codes[start + row];
      if (code === MISSING_CODE) {
        validity[row >> 3] &= ~(1 << (row & 7));
        continue;
      }
      const at = code * 4;
      if (encoded[at] < 0) {
        encoded[at] = Buffer.byteLength(levels[code]);
        if (encoded[at] <= INLINE_BYTES) bytes.write(levels[code], at * 4 + 4);
      }
      if (encoded[at] > INLINE_BYTES) longRows.push(row);
      else for (let word = 0; word < 4; word++) strings[row * 4 + word] = encoded[at + word];
    }
    db.copy_data_to_vector(vector, 0, strings.buffer, 0, size * 16);
    db.vector_ensure_validity_writable(vector);
    db.copy_data_to_vector_validity(vector, 0, validity.buffer, 0, validity.length);
    for (const row of longRows) db.vector_assign_string_element(vector, row, levels[codes[start + row]]);
  };
}
