import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { countDrift, detectDrift, fitBaseline, mergeDrift } from '../../src/evaluate/drift.js';
import { scoreTable } from '../../src/predict/scorer.js';
import { SharedWork } from '../../src/predict/shared-work.js';
import { takeRows } from '../../src/table/table.js';
import { classifier, linearModel, tableOf } from '../predict/models.js';
import { normal } from './samples.js';

const usualSize = (random) => Math.exp(0.7 * normal(random));
const usualColour = (random) => (random() < 0.7 ? 'red' : 'blue');

function sample(rows, seed, { size = usualSize, colour = usualColour } = {}) {
  const random = seededRandom(seed);
  const draw = (cell) => Array.from({ length: rows }, () => cell(random));
  return tableOf({ size: draw(size), colour: draw(colour) });
}

async function trainedOn(table, { model = linearModel(), unfiltered = undefined } = {}) {
  const before = unfiltered && (await scoreTable(model, unfiltered));
  return { ...model, baseline: fitBaseline(model, await scoreTable(model, table), before) };
}

const tallyOf = async (model, table, options = {}) =>
  countDrift(model, await scoreTable(model, table), options);
const reportOn = async (model, table) => detectDrift(model, await tallyOf(model, table), 0.1);
const model = await trainedOn(sample(20_000, 0));

describe('drift', () => {
  it.each([
    ['a shift', { size: (random) => 1.4 * usualSize(random) }, ['size']],
    ['a wider spread', { size: (random) => usualSize(random) ** 1.6 }, ['size']],
    ['values out of all range', { size: (random) => 1e6 + random() }, ['size']],
    [
      'many missing values',
      { size: (random) => (random() < 0.2 ? Number.NaN : usualSize(random)) },
      ['size'],
    ],
    ['other shares of categories', { colour: (random) => (random() < 0.5 ? 'red' : 'blue') }, ['colour']],
    ['a new category', { colour: (random) => (random() < 0.2 ? 'green' : usualColour(random)) }, ['colour']],
    ['nothing', {}, []],
    ['a few huge outliers', { size: (random) => (random() < 0.03 ? 1e9 : usualSize(random)) }, []],
  ])('with %s', async (_, change, drifted) => {
    expect((await reportOn(model, sample(5000, 1, change))).drifted).toEqual(drifted);
  });

  it('shows in the scores too, of any task', async () => {
    for (const bare of [linearModel(), classifier(['0', '1']), classifier(['a', 'b', 'c'])]) {
      const trained = await trainedOn(sample(5000, 0), { model: bare });
      expect((await reportOn(trained, sample(2000, 1))).score.drifted).toBe(false);
      expect((await reportOn(trained, sample(2000, 1, { size: () => -50 }))).score.drifted).toBe(true);
    }
  });

  it('raises no false alarm on small files, even with hundreds of categories', async () => {
    const varied = { colour: (random) => `c${Math.floor(300 * random() ** 3)}` };
    const trained = await trainedOn(sample(2000, 0, varied));
    for (let seed = 1; seed <= 600; seed++) {
      const rows = [1, 2, 5, 20, 100, 400][seed % 6];
      expect((await reportOn(trained, sample(rows, seed, varied))).drifted).toEqual([]);
    }
  });

  it('sees a constant move either way, but not its rounding to 32 bits', async () => {
    const trained = await trainedOn(sample(1000, 0, { size: () => 0.1 }));
    const drifted = async (value) => (await reportOn(trained, sample(500, 1, { size: () => value }))).drifted;
    expect([await drifted(0.09), await drifted(0.11), await drifted(Math.fround(0.1))]).toEqual([
      ['size'],
      ['size'],
      [],
    ]);
  });

  it('accepts files like the rows before or after the training filter, and no others', async () => {
    const red = { colour: () => 'red' };
    const trained = await trainedOn(sample(5000, 0, red), { unfiltered: sample(5000, 1) });
    expect((await reportOn(trained, sample(2000, 2))).drifted).toEqual([]);
    expect((await reportOn(trained, sample(2000, 2, red))).drifted).toEqual([]);
    expect((await reportOn(trained, sample(2000, 2, { colour: () => 'blue' }))).drifted).toEqual(['colour']);
  });

  it('is not judged without a baseline or without rows', async () => {
    const nothing = { drifted: [], threshold: 0.1, columns: [] };
    expect(await reportOn(linearModel(), sample(10, 1))).toEqual(nothing);
    expect(await reportOn(model, takeRows(sample(10, 1), []))).toEqual(nothing);
  });
});

describe('tallies', () => {
  const table = sample(3000, 1);
  const rows = [...Array(3000).keys()];

  it('merge over shards to the tally of the whole', async () => {
    const shards = [rows.slice(2100), [], rows.slice(0, 1), rows.slice(1, 2100)];
    const tallies = await Promise.all(shards.map((some) => tallyOf(model, takeRows(table, some))));
    expect(tallies.reduce(mergeDrift, [])).toEqual(await tallyOf(model, table));
  });

  it('leave out rejected rows', async () => {
    const rejected = new Map(rows.slice(0, 100).map((row) => [row, { column: '', reason: 'bad' }]));
    expect(await tallyOf(model, table, { rejected })).toEqual(
      await tallyOf(model, takeRows(table, rows.slice(100))),
    );
  });

  it('are the same when models share the work', async () => {
    const shared = new SharedWork();
    for (const one of [model, structuredClone(model), await trainedOn(sample(50, 2))]) {
      expect(await tallyOf(one, table, { shared })).toEqual(await tallyOf(one, table));
    }
  });
});
