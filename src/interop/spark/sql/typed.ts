import { quote } from '../../../base/words.js';
import { SqlRefusal } from './tokens.js';

export type SqlType = 'number' | 'text' | 'boolean' | 'timestamp';

/** DuckDB SQL for a Spark expression. Every number in it is a DOUBLE. */
export interface Typed {
  sql: string;
  type: SqlType;
  /** Set where Spark computes exactly, in integers or decimals, and so rounds unlike a double. */
  exact?: Exactness;
  /** Spark's 32-bit type. */
  isFloat?: boolean;
  /** A literal's own text. */
  literal?: string;
}

export interface Exactness {
  /** Digits after the point. */
  scale: number;
  isDecimal: boolean;
  /** It is exact only if these input columns are integers. They are taken for doubles unless the user says so. */
  untyped: string[];
}

export const INTEGER: Exactness = { scale: 0, isDecimal: false, untyped: [] };

export const isExact = (exact?: Exactness): exact is Exactness => exact?.untyped.length === 0;

/** The exactness of a result of all the operands. One double among them makes it a double. */
export function exactnessOf(
  operands: Typed[],
  scaleOf: (...scales: number[]) => number = Math.max,
): Exactness | undefined {
  const all = operands.flatMap(({ exact }) => exact ?? []);
  if (all.length < operands.length) return undefined;
  return {
    scale: scaleOf(...all.map(({ scale }) => scale)),
    isDecimal: all.some(({ isDecimal }) => isDecimal),
    untyped: [...new Set(all.flatMap(({ untyped }) => untyped))],
  };
}

export const untypedWarning = (name: string, effect: string): string =>
  `Spark did not save the type of ${quote(name)}, which is taken for a double. If it was an integer, ${effect}: say so under "types" in a --features file.`;

export const textLiteral = (text: string): string => `'${text.replaceAll("'", "''")}'`;
export const numberLiteral = (value: number): string => `CAST('${value}' AS DOUBLE)`;
export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A value in another type, as Spark casts it. Text that does not convert fails, and so rejects the row. */
export function converted(value: Typed, type: SqlType): Typed {
  const { sql, exact } = value;
  if (value.type === type) return value;
  switch (`${value.type} to ${type}`) {
    case 'boolean to number':
      return { sql: `CAST(${sql} AS DOUBLE)`, type, exact: INTEGER };
    case 'text to number':
      return { sql: `CAST(${sql} AS DOUBLE)`, type };
    case 'timestamp to number':
      return { sql: `epoch(${sql})`, type };
    case 'number to boolean':
      return { sql: `(${sql} <> 0)`, type };
    case 'text to timestamp':
      return { sql: `CAST(${sql} AS TIMESTAMP)`, type };
    case 'boolean to text':
      return { sql: `CAST(${sql} AS VARCHAR)`, type };
    case 'number to text':
      if (isExact(exact) && !exact.isDecimal) return { sql: `CAST(CAST(${sql} AS BIGINT) AS VARCHAR)`, type };
  }
  throw new SqlRefusal(
    `it turns a ${value.type} into ${type === 'text' ? '' : 'a '}${type}, which would not come out as in Spark. If a column's type is wrong, give it under "types" in a --features file`,
  );
}
