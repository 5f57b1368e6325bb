import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { profileBatches } from '../../src/profile/profile.js';
import { dropscore } from '../support/cli.js';
import { tempFolder } from '../support/temp.js';
import { tableOf } from '../table/sql/support.js';
import { cents, writeRows } from './support.js';

const cwd = tempFolder();
const rows = writeRows(cwd, 'orders.tsv', 400, (random, i) => ({
  amount: i === 7 ? 'lots' : cents(100 * random() - 10),
  items: 1 + (i % 4),
  shop: i % 10 === 0 ? '' : ['north', 'south'][i % 2],
})).filter(({ amount }) => amount !== 'lots');
writeFileSync(
  join(cwd, 'orders.yaml'),
  `{ name: orders, task: regression, label: amount, data: orders.tsv, derive: { each: amount / items },
     where: [amount > 0, items < 4], charts: [{ type: histogram, x: amount }, { type: box, x: items, y: amount }] }`,
);
const kept = rows.filter(({ amount, items }) => amount > 0 && items < 4);
const run = (...args) => dropscore(args, { cwd });

describe('dropscore sql', () => {
  it('queries a file, and tells of the cells that it cannot read', async () => {
    const { stdout, stderr } = await run(
      'sql',
      'orders.tsv',
      'SELECT shop, count(*) AS n FROM data GROUP BY 1 ORDER BY 1;',
    );
    expect(stdout).toBe('shop     n\nnorth  160\nsouth  200\nNULL    40\n(3 rows)\n');
    expect(stderr).toMatch(/taken as missing in 1 row.*"amount"/);
  });

  it('is not stopped by columns that a job does not use, and drops the rows that training would', async () => {
    const lines = Array.from(
      { length: 40 },
      (_, i) => `${i < 2 ? 'odd' : i},01/02/2020,1,2,${i % 39 ? i : 'odd'},${i}\n`,
    );
    writeFileSync(join(cwd, 'spare.csv'), `spare,day,twice,twice,x,y\n${lines.join('')}`);
    writeFileSync(
      join(cwd, 'spare.yaml'),
      '{ name: s, task: regression, label: y, features: [x], data: spare.csv }',
    );
    const query = 'SELECT count(*) AS n, count(spare) AS spares, max(day) AS day FROM data';
    const answer = async (source) => JSON.parse((await run('sql', source, query, '--json')).stdout).rows;
    expect(await answer('spare.csv')).toEqual([{ n: 40, spares: 38, day: '01/02/2020' }]);
    expect(await answer('spare.yaml')).toEqual([{ n: 38, spares: 37, day: '01/02/2020' }]);
  });

  it('queries a job’s cleaned and derived table', async () => {
    const { stdout } = await run(
      'sql',
      'orders.yaml',
      'SELECT count(*) AS n, max(each) AS most, 9007199254740993 AS big FROM data',
      '--json',
    );
    const most = Math.max(...kept.map(({ amount, items }) => amount / items));
    expect(JSON.parse(stdout).rows).toEqual([{ n: kept.length, most, big: '9007199254740993' }]);
  });

  it.each([
    ['SELECT amont FROM data', /"amont" not found.*The columns are "amount"/],
    ["FROM 'orders.tsv'", /cannot be run/],
    ["COPY data TO 'copy.csv'", /cannot be run/],
  ])('refuses %s', async (query, message) => {
    expect(await run('sql', 'orders.tsv', query)).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
    expect(existsSync(join(cwd, 'copy.csv'))).toBe(false);
  });
});

describe('dropscore explore', () => {
  it('counts what each condition removes, and draws the named charts', async () => {
    const { stdout } = await run('explore', 'orders.yaml', '--chart', 'scatter:each,amount,items', '--json');
    const profile = JSON.parse(stdout);
    const tally = (test) => rows.filter(test).length;
    expect(profile.rows).toEqual({ read: 399, kept: kept.length, sampled: kept.length });
    expect(profile.conditions).toEqual([
      {
        sql: 'amount > 0',
        removes: tally((row) => row.amount <= 0),
        removesAlone: tally((row) => row.amount <= 0 && row.items < 4),
      },
      {
        sql: 'items < 4',
        removes: tally((row) => row.items === 4),
        removesAlone: tally((row) => row.amount > 0 && row.items === 4),
      },
    ]);
    expect(profile.columns[2]).toEqual({
      name: 'shop',
      type: 'text',
      distinct: 2,
      missing: kept.filter(({ shop }) => !shop).length,
    });
    const page = readFileSync(join(cwd, profile.report), 'utf8');
    for (const title of [
      'Histogram of amount',
      'Box plot of amount by items',
      'amount against each',
      'Mean amount',
    ])
      expect(page).toContain(`aria-label="${title}"><svg`);
  });

  it.each([
    ['histogram:shop', /A histogram needs numbers, but "shop" holds text/],
    ['box:items', /The chart "box:items": "y" is missing/],
  ])('refuses the chart %s', async (chart, message) => {
    expect(await run('explore', 'orders.tsv', '--chart', chart)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
  });

  it('counts exactly past the size of its sample, which stays even', async () => {
    async function* batches() {
      for (let start = 0; start < 500_000; start += 50_000)
        yield tableOf({ x: ['integer', Array.from({ length: 50_000 }, (_, i) => start + i)] });
    }
    const { profile } = await profileBatches(batches());
    expect(profile.rows.sampled).toBeLessThanOrEqual(200_000);
    expect(profile.columns[0].range).toMatchObject({ min: 0, mean: 249_999.5, max: 499_999 });
    expect(profile.columns[0].range.median / 250_000).toBeCloseTo(1, 1);
  });
});
