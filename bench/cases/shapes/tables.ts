// Generated tables of continuous columns, written by DuckDB.
import { DuckDBInstance } from '@duckdb/node-api';

export interface Shape {
  rows: number;
  numbers: number;
  /** Text columns of 2,000 categories each. */
  categories?: number;
  /** 0 for a number. */
  classes: number;
  /** Tables with different first rows share none. */
  firstRow?: number;
  /** The most by which a label differs from the signal. */
  noise?: number;
}

const CATEGORIES = 2000;

export async function query(sql: string): Promise<Record<string, unknown>[]> {
  const instance = await DuckDBInstance.create();
  try {
    return (await (await instance.connect()).runAndReadAll(sql)).getRowObjectsJS();
  } finally {
    instance.closeSync();
  }
}

const upTo = (count: number) => [...Array(count).keys()];
/** Uniform in -1 to 1, and the same for the same arguments. */
const draw = (key: string, stream: number) => `(hash(${key} * 4096 + ${stream}) % 2000001 / 1e6 - 1)`;

/** What the label is made from: a linear part, steps and products, in which every third column takes part. */
export function signalOf({ numbers, categories = 0 }: Shape): string {
  const used = upTo(numbers).filter((i) => i % 3 === 0);
  const terms = used.map(
    (i) => `(x${i} + 0.5 * x${i} * x${(i + 1) % numbers} + 0.3 * sign(x${i} - 0.4)) / sqrt(${1 + i / 3})`,
  );
  return [...terms, ...upTo(categories).map((i) => draw(`c${i}[2:]::BIGINT`, 2000 + i))].join(' + ');
}

/** The format follows from the path's ending. */
export async function writeTable(path: string, shape: Shape, hasLabel = true): Promise<void> {
  const { rows, numbers, categories = 0, classes, firstRow = 0, noise = 0.7 } = shape;
  const columns = [
    ...upTo(numbers).map((i) => `round(${draw('range', i)}, 6) AS x${i}`),
    ...upTo(categories).map((i) => `'c' || hash(range * 4096 + ${1000 + i}) % ${CATEGORIES} AS c${i}`),
  ];
  const noisy = `${signalOf(shape)} + ${noise} * ${draw('range', 4095)}`;
  const label = classes
    ? `least(${classes - 1}, greatest(0, floor((${noisy} + 0.3) * ${classes / 5} + ${classes / 2})))::INT`
    : `round(${noisy}, 4)`;
  const format = path.endsWith('.jsonl') ? '(FORMAT json)' : '';
  await query(
    `COPY (SELECT * EXCLUDE range ${hasLabel ? `, ${label} AS label` : ''} FROM (SELECT range, ${columns} FROM range(${firstRow}, ${firstRow + rows}))) TO '${path}' ${format}`,
  );
}
