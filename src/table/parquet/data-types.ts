// Exact column types, in the JSON form that Spark and Delta write them in.
import type { LogicalType } from '@duckdb/node-bindings';
import { z } from 'zod';
import { duckdb, sqlName } from '../sql/database.js';
import { typeNameOf } from '../sql/vectors/out.js';
import type { ColumnType } from '../table.js';

export type DataType =
  | string
  | { type: 'struct'; fields: StructField[] }
  | { type: 'array'; elementType: DataType; containsNull?: boolean }
  | { type: 'map'; keyType: DataType; valueType: DataType; valueContainsNull?: boolean };

export interface StructField {
  name: string;
  type: DataType;
  /** Its name in files, where that differs. */
  physicalName?: string;
  /** Where set, a file's top-level column is found by this Parquet field id. */
  id?: number;
}

export const structFieldSchema: z.ZodType<StructField> = z.lazy(() =>
  z.object({
    name: z.string(),
    type: z.union([
      z.string(),
      z.object({ type: z.literal('struct'), fields: z.array(structFieldSchema) }),
      z.custom<DataType>((type) => typeof type === 'object' && type !== null && 'type' in type),
    ]),
    physicalName: z.string().optional(),
    id: z.int().optional(),
  }),
);

const PRIMITIVES = new Map<string, [sql: string, ColumnType]>([
  ['boolean', ['BOOLEAN', 'boolean']],
  ['byte', ['TINYINT', 'integer']],
  ['short', ['SMALLINT', 'integer']],
  ['integer', ['INTEGER', 'integer']],
  ['long', ['BIGINT', 'integer']],
  ['float', ['FLOAT', 'number']],
  ['double', ['DOUBLE', 'number']],
  ['date', ['DATE', 'timestamp']],
  ['timestamp', ['TIMESTAMPTZ', 'timestamp']],
  ['timestamp_ntz', ['TIMESTAMP', 'timestamp']],
  ['string', ['VARCHAR', 'text']],
  ['binary', ['BLOB', 'text']],
]);

function primitive(type: string): [sql: string, ColumnType] | undefined {
  const [, precision, scale] = /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(type) ?? [];
  return precision ? [`DECIMAL(${precision}, ${scale})`, 'number'] : PRIMITIVES.get(type);
}

export const isKnownPrimitive = (type: string): boolean => primitive(type) !== undefined;

/** Nested values read as JSON text. */
export const columnTypeOfData = (type: DataType): ColumnType =>
  (typeof type === 'string' && primitive(type)?.[1]) || 'text';

/** What the Parquet writer makes of each column type. */
export const DATA_TYPE_OF: Record<ColumnType, string> = {
  number: 'double',
  integer: 'long',
  boolean: 'boolean',
  timestamp: 'timestamp_ntz',
  text: 'string',
};

/** DuckDB's name for a type, with the physical names of its fields. */
export function sqlTypeOf(type: DataType): string {
  if (typeof type === 'string') return primitive(type)?.[0] ?? 'VARCHAR';
  if (type.type === 'array') return `${sqlTypeOf(type.elementType)}[]`;
  if (type.type === 'map') return `MAP(${sqlTypeOf(type.keyType)}, ${sqlTypeOf(type.valueType)})`;
  const fields = type.fields.map(
    ({ name, physicalName = name, type }) => `${sqlName(physicalName)} ${sqlTypeOf(type)}`,
  );
  return `STRUCT(${fields.join(', ')})`;
}

const FROM_SQL: Record<string, string> = {
  ...Object.fromEntries(Array.from(PRIMITIVES, ([name, [sql]]) => [sql, name])),
  UTINYINT: 'short',
  USMALLINT: 'integer',
  UINTEGER: 'long',
  UBIGINT: 'decimal(20,0)',
  TIMESTAMP_TZ: 'timestamp',
  SQLNULL: 'void',
};

/** The type that holds the values of a DuckDB type. One without a counterpart, such as a time of day, is a string. */
export function dataTypeOf(type: LogicalType): DataType {
  const db = duckdb();
  const name = typeNameOf(type);
  if (name === 'DECIMAL') return `decimal(${db.decimal_width(type)},${db.decimal_scale(type)})`;
  if (name === 'LIST') return { type: 'array', elementType: dataTypeOf(db.list_type_child_type(type)) };
  if (name === 'MAP') {
    const [keyType, valueType] = [db.map_type_key_type(type), db.map_type_value_type(type)].map(dataTypeOf);
    return { type: 'map', keyType, valueType };
  }
  if (name !== 'STRUCT') return FROM_SQL[name] ?? (name.startsWith('TIMESTAMP') ? 'timestamp_ntz' : 'string');
  const fields = Array.from({ length: db.struct_type_child_count(type) }, (_, i) => ({
    name: db.struct_type_child_name(type, i),
    type: dataTypeOf(db.struct_type_child_type(type, i)),
  }));
  return { type: 'struct', fields };
}

/** A type that holds the values of both. `void` is that of a column without values. */
export function commonDataType(a: DataType, b: DataType): DataType {
  if (a === 'void' || b === 'void') return a === 'void' ? b : a;
  if (JSON.stringify(a) === JSON.stringify(b)) return a;
  if (typeof a !== 'string' && typeof b !== 'string') {
    if (a.type === 'array' && b.type === 'array')
      return { type: 'array', elementType: commonDataType(a.elementType, b.elementType) };
    if (a.type === 'struct' && b.type === 'struct')
      return { type: 'struct', fields: mergeFields(a.fields, b.fields) };
  }
  const kinds = [a, b].map(columnTypeOfData);
  if (kinds.every((kind) => kind === 'integer')) return 'long';
  if (kinds.every((kind) => kind === 'integer' || kind === 'number')) return 'double';
  if (kinds.every((kind) => kind === 'timestamp'))
    return [a, b].includes('timestamp') ? 'timestamp' : 'timestamp_ntz';
  return 'string';
}

/** The fields of both by name, those of `a` first. */
export function mergeFields(a: readonly StructField[], b: readonly StructField[]): StructField[] {
  const merged = new Map(a.map((field) => [field.name.toLowerCase(), field]));
  for (const field of b) {
    const known = merged.get(field.name.toLowerCase());
    merged.set(
      field.name.toLowerCase(),
      known ? { ...known, type: commonDataType(known.type, field.type) } : field,
    );
  }
  return [...merged.values()];
}
