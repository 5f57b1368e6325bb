// The same rows for every contender, as float64 columns, so that none pays for a file format.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { uniformAt } from '../../../src/base/hash.js';
import type { Bench } from '../../harness/case.js';

const CATEGORICAL = ['payment_type', 'TrafficTimeBins'];
const NUMERIC = ['pickup_hour', 'passenger_count', 'trip_time_in_secs', 'trip_distance', 'fare_amount'];
const LABELS = ['tip_amount', 'tipped'];
const TEST_SHARE = 0.25;
const TINY_ROWS = 4000;

/** trips.json. The files `train` and `test` have shape [features and then labels][rows]. */
interface Description {
  /** Shape [features]: the number of categories, or 0 for a number. */
  categories: number[];
  labels: string[];
}

async function sourceOf(bench: Bench): Promise<{ from: string; path: string }> {
  if (!bench.tiny) return { from: 'read_parquet($1)', path: bench.data('taxi-2013/*.parquet') };
  const { sampleTrips } = await import('../../../src/local/sample-trips.js');
  const path = join(bench.folder, 'trips.tsv');
  writeFileSync(path, sampleTrips(TINY_ROWS));
  return { from: '(SELECT *, pickup_hour // 6 AS TrafficTimeBins FROM read_csv($1))', path };
}

/** Gives the number of training rows. */
export async function writeTrips(bench: Bench): Promise<number> {
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const { from, path } = await sourceOf(bench);
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  const selected = [...CATEGORICAL, ...[...NUMERIC, ...LABELS].map((name) => `${name}::DOUBLE`)];
  const cells = (await connection.runAndReadAll(`SELECT ${selected} FROM ${from}`, [path])).getColumns();
  connection.closeSync();
  instance.closeSync();

  const levels = cells.map((column, i) => (i < CATEGORICAL.length ? [...new Set(column)] : []));
  const rows = [...cells[0].keys()];
  const isTest = (row: number) => uniformAt(1234, row) < TEST_SHARE;
  const parts = { train: rows.filter((row) => !isTest(row)), test: rows.filter(isTest) };
  for (const [name, part] of Object.entries(parts)) {
    const values = cells.flatMap((column, i) =>
      part.map((row) => (i < CATEGORICAL.length ? levels[i].indexOf(column[row]) : Number(column[row]))),
    );
    writeFileSync(join(bench.folder, name), Float64Array.from(values));
  }
  const description: Description = {
    categories: levels.slice(0, -LABELS.length).map(({ length }) => length),
    labels: LABELS,
  };
  writeFileSync(join(bench.folder, 'trips.json'), JSON.stringify(description));
  return parts.train.length;
}

export function readTrips(folder: string, part: 'train' | 'test', label: string) {
  const { categories, labels }: Description = JSON.parse(readFileSync(join(folder, 'trips.json'), 'utf8'));
  const bytes = readFileSync(join(folder, part));
  const rowCount = bytes.length / 8 / (categories.length + labels.length);
  const column = (i: number) => new Float64Array(bytes.buffer, bytes.byteOffset + i * rowCount * 8, rowCount);
  return {
    matrix: {
      rowCount,
      columns: categories.map((_, i) => column(i)),
      categories: categories.map((count) => count || undefined),
    },
    labels: {
      values: column(categories.length + labels.indexOf(label)),
      classCount: label === 'tipped' ? 2 : 0,
    },
  };
}
