// Real trips of 2018, repeated. The seven columns that 2018 lacks are filled with generated cells, so that a row
// is as wide as one of 2013. A row's first cell is its number, by which the outputs are checked.
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { sampleTrips } from '../../../src/local/sample-trips.js';
import type { Bench } from '../../harness/case.js';

const TINY_ROWS = 1000;
/** Enough to fill out trees of depth 6, and few enough for Spark to boost 100 of them in a minute or two. */
const TRAINING_ROWS = 25_000;
const ID_DIGITS = 32;

const split = (text: string) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));

function trips(bench: Bench): { header: string[]; rows: string[][] } {
  const text = bench.tiny ? sampleTrips(TINY_ROWS) : readFileSync(bench.data('taxi-2018/train.tsv'), 'utf8');
  const [header, ...rows] = split(text);
  return { header, rows };
}

/** The walkthrough's cleaning, done here so that every contender trains on the same rows and is judged on such. */
export function isClean(cell: (name: string) => string): boolean {
  const within = (name: string, low: number, high: number) => +cell(name) >= low && +cell(name) < high;
  return (
    ['CSH', 'CRD'].includes(cell('payment_type')) &&
    within('passenger_count', 1, 8) &&
    within('tip_amount', 0, 30) &&
    within('fare_amount', 1, 150) &&
    within('trip_distance', 0.001, 100) &&
    within('trip_time_in_secs', 31, 7200)
  );
}

export function writeTrainingTrips(bench: Bench, path: string): void {
  const { header, rows } = trips(bench);
  const step = Math.ceil(rows.length / TRAINING_ROWS);
  const kept = rows.filter((row, i) => i % step === 0 && isClean((name) => row[header.indexOf(name)]));
  writeFileSync(path, [header, ...kept].map((row) => `${row.join('\t')}\n`).join(''));
}

export function writeTrips(bench: Bench, path: string, rowCount: number): void {
  const { header, rows } = trips(bench);
  const [, ...fillers] = split(sampleTrips(rows.length));
  const rests = rows.map((row, i) =>
    row
      .map((cell, column) => cell || fillers[i][column])
      .slice(1)
      .join('\t'),
  );
  const file = openSync(path, 'w');
  writeFileSync(file, `${header.join('\t')}\n`);
  for (let first = 0; first < rowCount; first += rests.length) {
    const lines = rests.slice(0, rowCount - first).map((rest, i) => `${idOf(first + i)}\t${rest}\n`);
    writeFileSync(file, lines.join(''));
  }
  closeSync(file);
}

export const idOf = (row: number): string => `T${String(row).padStart(ID_DIGITS - 1, '0')}`;
