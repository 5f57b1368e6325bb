import { describe, expect, it } from 'vitest';
import { moveAlias, readAliases } from '../../src/store/aliases.js';
import { registerVersion } from '../../src/store/versions.js';
import { generatedRows, trainingSite } from '../support/training.js';

const rows = generatedRows(4000);
const boosted = { models: [{ algorithm: 'boosted-trees', numTrees: 60, maxDepth: 4, stepSize: 0.2 }] };
const classify = { ...boosted, task: 'classification', label: 'big' };
const shuffled = rows.map((row, i) => ({ ...row, y: rows.at(-i).y, big: rows.at(-i).big }));
const comparedRows = ({ reason }) => Number(/on ([\d,]+) rows/.exec(reason)[1].replace(',', ''));

async function withChampion(keys = boosted, data = rows) {
  const site = trainingSite({ 'data/a.csv': data });
  expect((await site.train(keys)).champion).toBe('job@1');
  return site;
}

async function expectChallenger(site, keys, reason) {
  const { champion, promotion } = await site.train(keys);
  expect(promotion).toMatchObject({ ref: 'job@2', promoted: false, reason: expect.stringMatching(reason) });
  expect(champion).toBe('job@1');
  expect((await readAliases(site.store, 'job')).aliases).toMatchObject({ champion: 1, challenger: 2 });
}

describe.each([
  ['regression', boosted],
  ['classification', classify],
])('a retrained model for %s', (_, keys) => {
  it('stays challenger on shuffled labels', async () => {
    const site = await withChampion(keys);
    site.write('data/a.csv', shuffled);
    await expectChallenger(site, keys, /not clearly better than a constant/);
  });

  it('becomes champion on more good data', async () => {
    const site = await withChampion(keys, rows.slice(0, 300));
    site.write('data/b.csv', rows.slice(300));
    const { champion, promotion, rows: counts } = await site.train(keys);
    expect([champion, comparedRows(promotion)]).toEqual(['job@2', counts.holdout]);
  });

  it('stays challenger when it is worse', async () => {
    await expectChallenger(
      await withChampion(keys),
      { ...keys, features: ['x'] },
      /is worse than the champion/,
    );
  });
});

describe('the comparison', () => {
  // A deep tree remembers its training rows, so on any of them it would seem the better model.
  const parrot = { models: [{ algorithm: 'decision-tree', maxDepth: 25 }] };

  it.each([
    ['another seed', { seed: 7 }, 0.25],
    ['a larger holdout', { holdout: 0.5 }, 0.5],
    ['a renamed file', { data: 'copy.csv' }, 1],
  ])('leaves out the rows that the champion trained on, under %s', async (_, change, share) => {
    const site = await withChampion(parrot);
    site.write('copy.csv', rows);
    const { promotion, rows: counts } = await site.train({ ...boosted, ...change });
    expect(comparedRows(promotion) / counts.holdout).toBeCloseTo(share, 1);
    expect(promotion.promoted).toBe(true);
  });

  it('takes in rows appended to a file', async () => {
    const site = await withChampion({ ...parrot, holdout: 0 }, rows.slice(0, 2000));
    site.write('data/a.csv', rows);
    const { promotion, rows: counts } = await site.train(boosted);
    expect(comparedRows(promotion) / counts.holdout).toBeCloseTo(0.5, 1);
  });

  it('matches classes by name', async () => {
    const site = await withChampion(classify);
    await expectChallenger(
      site,
      { ...classify, positive: 'no', features: ['x'] },
      /is worse than the champion/,
    );
  });

  it('obeys the tolerance', async () => {
    const site = await withChampion();
    expect((await site.train({ promotion: { tolerance: 10 } })).champion).toBe('job@2');
  });

  it('with an imported champion uses the whole holdout, and says so', async () => {
    const model = await (await withChampion()).model();
    const site = trainingSite({ 'data/a.csv': rows });
    const imported = {
      ...model,
      label: undefined,
      training: { algorithm: 'GBTRegressionModel', params: {} },
    };
    await registerVersion(site.store, 'job', imported, { key: 'import' });
    await moveAlias(site.store, 'job', 'champion', 1, { reason: 'Imported.' });
    await expectChallenger(
      site,
      {},
      /worse than the champion.* was imported, and may have trained on those rows/,
    );
  });
});

describe('a model stays challenger', () => {
  it.each([
    [
      { promotion: { mode: 'manual' } },
      /no worse than the champion.*manual promotion.*dropscore promote job@2/,
    ],
    [
      { promotion: { floors: { r2: 0.999 } } },
      /holdout r2 is 0\.9\d+, which misses the job's floor of 0.999/,
    ],
    [{ promotion: { floors: { rmse: 0.01 } } }, /holdout rmse is 0\.3\d+, which misses/],
    [{ holdout: 0 }, /No row was held out/],
    [{ label: 'x', features: ['y', 'z', 'colour'] }, /it predicts "y", and the job now "x"/],
    [classify, /it does regression, and the job now does classification/],
    [{ data: 'narrow.csv', features: ['x'] }, /could not be compared with the champion: .*narrow\.csv/],
  ])('with %j', async (change, reason) => {
    const site = await withChampion();
    site.write(
      'narrow.csv',
      rows.map(({ x, y }) => ({ x, y })),
    );
    await expectChallenger(site, { ...boosted, ...change }, reason);
  });

  it('when the champion trained on every row', async () => {
    await expectChallenger(
      await withChampion({ ...boosted, holdout: 0 }),
      boosted,
      /0 rows that neither trained on/,
    );
  });
});

describe("a name's first model", () => {
  it('is champion at once, with a warning if it is no better than a constant', async () => {
    const { champion, warnings } = await trainingSite({ 'data/a.csv': shuffled }).train({
      promotion: { mode: 'manual' },
    });
    expect([champion, warnings]).toEqual([
      'job@1',
      [expect.stringMatching(/not clearly better than a constant/)],
    ]);
  });

  it("must still pass the job's floors", async () => {
    const { champion, promotion } = await trainingSite({ 'data/a.csv': rows }).train({
      promotion: { floors: { r2: 0.999 } },
    });
    expect([champion, promotion.promoted]).toEqual([null, false]);
  });
});
