import { existsSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterEach, describe, expect, it } from 'vitest';
import { LIMITS } from '../../../src/base/limits.js';
import { duckdb, sqlText } from '../../../src/table/sql/database.js';
import { ALLOWED_FUNCTIONS } from '../../../src/table/sql/functions.js';
import { inSandbox } from '../../../src/table/sql/sandbox.js';
import { recordsOf } from '../../../src/table/sql/vectors/values.js';
import { tempFolder } from '../../support/temp.js';
import { compute, tableOf } from './support.js';

// A zone with daylight saving and half hours, set before DuckDB first looks.
process.env.TZ = 'America/St_Johns';

const table = tableOf({ a: ['integer', [1, 2]], word: ['text', ['x', 'y']] });
const run = (sql) => inSandbox(sql, async (connection) => recordsOf(await duckdb().query(connection, sql)));

describe('an expression', () => {
  it.each(
    [
      ['avg(a)', /looks at other rows/],
      ['count(*)', /count\(\), which looks at other rows/],
      ['row_number() OVER ()', /a window function/],
      ['(SELECT 1)', /a subquery/],
      ['a IN (FROM range(3))', /a subquery/],
      ['unnest([1, 2])', /not among the functions/],
      ['COLUMNS(*)', /\* or COLUMNS/],
      ['$1', /a parameter/],
      ['random()', /changes from call to call/],
      ['now()', /changes from call to call/],
      ["age(DATE '2020-01-01')", /changes from call to call/],
      ['current_date', /reads the clock/],
      ["current_setting('threads')", /calls current_setting/],
      ['list_transform([1], v -> v + random())[1]', /calls random/],
      ['a; SET threads = 8', /not one expression/],
      ['a FROM elsewhere', /not one expression/],
      ['a, a', /not one expression/],
      ['a) + (a', /cannot be read/],
      [`${'('.repeat(40)}a${')'.repeat(40)}`, /nested too deeply/],
      [`a${' + a'.repeat(5000)}`, /nested too deeply/],
      ["repeat('x', a)", /text of any length/],
      ["format('{:{}}', a, a)", /text of any length/],
      ["repeat('x', 2000000000)", /limit of 512 MiB/],
      ["printf('%999999999d', a)", /limit of 512 MiB/],
      [`${'replace('.repeat(12)}word${", 'x', 'xxxxxxxxxx')".repeat(12)}`, /limit of 512 MiB/],
      ['levenshtein(repeat(word, 100000), repeat(word, 100000))', /limit of 512 MiB/],
    ].map(([sql, message]) => ({ sql, message })),
  )('is refused: $sql', async ({ sql, message }) => {
    await expect(compute(table, sql)).rejects.toMatchObject({
      name: 'UserError',
      message: expect.stringMatching(message),
    });
  });

  it('may call only functions that DuckDB has, and holds to be consistent', async () => {
    const known = await run(
      'SELECT function_name AS name, function_type AS kind, stability FROM duckdb_functions()',
    );
    const isSound = ({ kind, stability }) =>
      kind === 'macro' || (kind === 'scalar' && stability === 'CONSISTENT');
    const unsound = [...ALLOWED_FUNCTIONS].filter(
      (name) => !known.some((found) => found.name === name && isSound(found)),
    );
    expect(unsound).toEqual([]);
  });

  it('sees times in UTC, whatever the machine', async () => {
    const times = tableOf({ time: ['timestamp', [Date.UTC(2018, 6, 1, 23)]] });
    expect((await compute(times, 'hour(time::TIMESTAMPTZ)')).cells).toEqual([23]);
    expect((await compute(times, 'hour(to_timestamp(epoch(time)))')).cells).toEqual([23]);
  });
});

describe('the limits', () => {
  const usual = { ...LIMITS };
  afterEach(() => Object.assign(LIMITS, usual));

  it('stop SQL that takes too long, and the next call works', async () => {
    await compute(table, 'a + 1');
    Object.assign(LIMITS, { sqlSeconds: 0.2 });
    await expect(run('SELECT sum(hash(i))::DOUBLE FROM range(1000000000000) t(i)')).rejects.toThrow(
      /limit of 0.2 seconds/,
    );
    Object.assign(LIMITS, usual);
    expect((await compute(tableOf({ a: ['integer', [41]] }), 'a + 1')).cells).toEqual([42]);
  });

  it('let long text through a few rows at a time', async () => {
    const words = Array.from({ length: 300 }, (_, row) => String(row));
    const { cells } = await compute(tableOf({ word: ['text', words] }), 'len(repeat(word, 20000))');
    expect(cells).toEqual(words.map((word) => word.length * 20000));
  });
});

describe('the database behind the checks', () => {
  it('reads and writes no file', async () => {
    const [present, absent] = ['present.csv', 'absent.csv'].map((name) => join(tempFolder(), name));
    writeFileSync(present, 'a\n1\n');
    for (const sql of [
      `FROM read_csv(${sqlText(present)})`,
      `COPY (SELECT 1) TO ${sqlText(absent)}`,
      `ATTACH ${sqlText(absent)}`,
    ])
      await expect(run(sql)).rejects.toThrow(/Permission Error/);
    expect(existsSync(absent)).toBe(false);
  });

  it('reaches no server', async () => {
    let requests = 0;
    const server = createServer((_, response) => response.end(String(++requests)));
    await new Promise((done) => server.listen(0, '127.0.0.1', done));
    try {
      await expect(run(`FROM read_text('http://127.0.0.1:${server.address().port}/a')`)).rejects.toThrow(
        /Permission Error/,
      );
      expect(requests).toBe(0);
    } finally {
      server.close();
    }
  });

  it('keeps its settings, which allow no extension', async () => {
    for (const sql of [
      'SET enable_external_access = true',
      "SET memory_limit = '9GB'",
      "SET TimeZone = 'Asia/Tokyo'",
    ])
      await expect(run(sql)).rejects.toThrow(/locked/);
    const settings = await run(
      "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'",
    );
    expect(settings).toEqual([{ value: 'false' }, { value: 'false' }]);
  });
});
