import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { parseJob } from '../../src/job/parse.js';
import { inferJob } from '../../src/profile/init/infer-job.js';
import { dropscore } from '../support/cli.js';
import { describeWithSharedData, sharedData } from '../support/shared-data.js';
import { tempFolder } from '../support/temp.js';
import { tableOf } from '../table/sql/support.js';
import { cents, writeRows } from './support.js';

const reasonsOf = ({ leftOut }) => Object.fromEntries(leftOut.map(({ name, reason }) => [name, reason]));

async function succeed(cwd, ...args) {
  const { code, stdout, stderr } = await dropscore([...args, '--json'], { cwd });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

describe('advice on a table', () => {
  const random = seededRandom(3);
  const rows = Array.from({ length: 2000 }, () => {
    const [goods, postage, risk] = [cents(100 * random()), cents(10 * random()), random()];
    const fee = random() < risk ? cents(1 + 20 * random()) : 0;
    return { goods, postage, risk, fee, isLate: Number(fee > 0), noise: random() };
    // Sorted by the label, which must not make the row's position look like a feature.
  }).sort((a, b) => a.isLate - b.isLate);
  const column = (type, cell) => [type, rows.map(cell)];
  const table = tableOf({
    late: column('integer', (row) => row.isLate),
    fee: column('number', (row) => row.fee),
    goods: column('number', (row) => row.goods),
    postage: column('number', (row) => row.postage),
    risk: column('number', (row) => row.risk),
    strong: column('integer', (row) => (row.noise < 0.93 ? row.isLate : 1 - row.isLate)),
    weight: column('integer', (row) => Math.floor(row.noise * 1e7)),
    shopCode: column('integer', (_, i) => i % 7),
    a: column('integer', (_, i) => 5000 + i),
    b: column('text', (row) => `ref-${row.noise}`),
    c: column('text', () => 'same'),
    d: column('number', () => null),
    e: column('number', (row, i) => cents(row.goods + row.postage + row.fee + (i % 25 === 0 ? 40 : 0))),
    f: column('text', (row, i) => (row.isLate || i % 400 === 0 ? 'chased' : 'paid')),
    g: column('timestamp', (row) => (row.isLate ? Math.floor(1.6e12 + row.noise * 1e10) : null)),
    ordered: column('timestamp', (row) => Math.floor(1.5e12 + row.goods * 1e8)),
  });

  it('leaves out identifiers, constants and leaks by their values, and keeps a strong feature', async () => {
    const advice = await inferJob(table, 'late');
    expect(advice).toMatchObject({ task: 'classification', categorical: ['shopCode'] });
    expect(advice.features.map(({ name }) => name)).toEqual([
      'goods',
      'postage',
      'risk',
      'strong',
      'weight',
      'shopCode',
      'ordered_hour',
      'ordered_weekday',
    ]);
    expect(reasonsOf(advice)).toEqual({
      fee: expect.stringMatching(/alone, it decides/),
      a: expect.stringMatching(/identifier/),
      b: expect.stringMatching(/identifier/),
      c: expect.stringMatching(/constant/),
      d: 'is empty',
      e: expect.stringMatching(/with "goods", "postage", it adds up to "fee"/),
      f: expect.stringMatching(/alone, it decides/),
      g: expect.stringMatching(/alone, it decides/),
      ordered: expect.stringMatching(/date or time/),
    });
  });

  it('finds what is computed from a numeric label, and the total that holds it', async () => {
    const advice = await inferJob(table, 'fee');
    expect(advice.task).toBe('regression');
    expect(reasonsOf(advice)).toMatchObject({
      late: expect.stringMatching(/computed from the label/),
      e: expect.stringMatching(/adds up to the label/),
    });
    expect(advice.features.map(({ name }) => name)).toEqual(
      expect.arrayContaining(['goods', 'postage', 'risk', 'strong']),
    );
  });

  it.each([
    ['c', /has one value in every row/],
    ['b', /2,000 different values, and the limit is 100 classes/],
    ['ordered', /holds dates/],
  ])('refuses the label %s', async (label, message) => {
    await expect(inferJob(table, label)).rejects.toThrow(message);
  });
});

describe('dropscore init', () => {
  it('writes a job that trains as it stands, whatever the columns are called or hold', async () => {
    const folder = tempFolder();
    writeRows(folder, 'odd data.tsv', 300, (random, i) => {
      const size = cents(10 * random());
      return {
        'a: [b], #c': size,
        null: i % 5 === 0 ? 'unknown' : cents(random()),
        '1': random() < 0.5 ? 'x' : 'y',
        "it's when": new Date(1.6e12 + i * 1e7).toISOString(),
        day: `0${1 + (i % 9)}/0${1 + (i % 8)}/2020`,
        'Preis (€)': cents(3 * size + 9 * random()),
      };
    });
    const made = await succeed(
      folder,
      'init',
      'odd data.tsv',
      '--label',
      'preis (€)',
      '--out',
      'jobs/first.yaml',
    );
    expect(made).toMatchObject({
      name: 'preis',
      task: 'regression',
      features: ['1', 'a: [b], #c', 'null', "it's when_hour", "it's when_weekday"],
    });
    expect(reasonsOf(made).day).toMatch(/dateOrder/);

    const text = readFileSync(join(folder, made.path), 'utf8');
    expect(parseJob(text, made.path).read.missing).toEqual(['unknown']);
    const schema = JSON.parse(readFileSync(fileURLToPath(/\$schema=(.*)/.exec(text)[1]), 'utf8'));
    expect(schema.properties).toHaveProperty('features');
    const { models, rows } = await succeed(tempFolder(), 'train', join(folder, made.path));
    expect(rows.rejected).toBe(0);
    expect(models[0].holdout.r2).toBeGreaterThan(0.8);
  });

  it('keeps whole numbers with an open last group as categories, in a feature and in the label', async () => {
    const folder = tempFolder();
    const grouped = (random) => (random() < 0.03 ? '3+' : 1 + Math.floor(2 * random()));
    writeRows(folder, 'homes.tsv', 400, (random) => ({ rooms: grouped(random), cars: grouped(random) }));
    const made = await succeed(folder, 'init', 'homes.tsv', '--label', 'cars');
    expect(made).toMatchObject({
      task: 'classification',
      features: ['rooms'],
      categorical: ['rooms', 'cars'],
    });
  });

  it('replaces no file unasked, and suggests a label', async () => {
    const cwd = tempFolder();
    writeRows(cwd, 'rows.tsv', 50, (random) => ({ x: random(), price: random() }));
    writeFileSync(join(cwd, 'price.yaml'), 'mine');
    const [taken, misspelt] = await Promise.all(
      ['price', 'prize'].map((label) => dropscore(['init', 'rows.tsv', '--label', label], { cwd })),
    );
    expect(taken).toMatchObject({ code: 1, stderr: expect.stringMatching(/already exists.*--force/) });
    expect(readFileSync(join(cwd, 'price.yaml'), 'utf8')).toBe('mine');
    expect(misspelt).toMatchObject({ code: 1, stderr: expect.stringMatching(/Did you mean "price"/) });
  });
});

describeWithSharedData('dropscore init on real data', () => {
  it.each([
    ['adult-income.csv', 'label_IsOver50K', 14, 'auc', 0.9],
    // A fifth of its rows are copies. With those on one side, scikit-learn's forest reaches 0.54 to 0.56.
    ['winequality-white.csv', 'quality', 11, 'accuracy', 0.52],
  ])('then train works unedited on %s', async (file, label, featureCount, metric, floor) => {
    const folder = tempFolder();
    const { path, features } = await succeed(folder, 'init', sharedData(`tabular/${file}`), '--label', label);
    expect(features).toHaveLength(featureCount);
    const { models } = await succeed(folder, 'train', path);
    expect(models[0].holdout[metric]).toBeGreaterThan(floor);
  });

  it('leaves the tip out of a job that predicts whether there is one', async () => {
    const made = await succeed(tempFolder(), 'init', sharedData('taxi-2018/train.tsv'), '--label', 'tipped');
    const leaks = made.leftOut.filter(({ reason }) => reason.includes('gives the label away'));
    expect(leaks.map(({ name }) => name)).toEqual(['tip_amount', 'total_amount', 'tip_class']);
    expect(made.features).toEqual(expect.arrayContaining(['payment_type', 'fare_amount', 'trip_distance']));
  });
});
