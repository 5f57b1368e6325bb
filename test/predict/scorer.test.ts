import { describe, expect, it } from 'vitest';
import { labelsOf } from '../../src/evaluate/labels.js';
import { outputColumns, outputRecords, outputTable } from '../../src/predict/outputs.js';
import { scoreTable } from '../../src/predict/scorer.js';
import { SharedWork } from '../../src/predict/shared-work.js';
import { classifier, linearModel, tableOf } from './models.js';

const sized = (...size) => tableOf({ size, colour: size.map(() => 'red') });
const recordsOf = async (model, table, options = {}) =>
  outputRecords(model, await scoreTable(model, table, options));
const close = (value) => expect.closeTo(value, 12);

describe('scoring', () => {
  it("gives a missing value or an unseen category its term's mean, and counts the unseen", async () => {
    const table = tableOf({ size: [1, Number.NaN, 1, 1], colour: ['blue', 'red', 'green', null] });
    const { prediction, unseen, problems } = await scoreTable(linearModel(), table);
    expect([...prediction]).toEqual([23, 17, 15, 15]);
    expect([...unseen]).toEqual([['colour', 1]]);
    expect(problems.size).toBe(0);
  });

  it('rejects a row whose score overflows, and no other', async () => {
    const table = sized(1, 1e308, Number.POSITIVE_INFINITY);
    expect([...(await scoreTable(linearModel(), table)).problems.keys()]).toEqual([1, 2]);
    expect([...(await scoreTable(classifier(['a', 'b', 'c']), table)).problems.keys()]).toEqual([1, 2]);
  });

  it('runs derived columns, and shares them only among models that read the same columns', async () => {
    const doubling = () => linearModel({ derive: [{ name: 'size', sql: 'size * 2' }] });
    const [table, shared] = [sized(1), new SharedWork()];
    const first = await scoreTable(doubling(), table, { shared });
    expect([...first.prediction]).toEqual([15]);
    expect((await scoreTable(doubling(), table, { shared })).matrix).toBe(first.matrix);
    expect([...(await scoreTable(linearModel(), table, { shared })).prediction]).toEqual([13]);
    expect([...(await scoreTable(doubling(), sized(2), { shared })).prediction]).toEqual([19]);
  });
});

describe('outputs', () => {
  it('give the probability of the positive class, and class 1 only above the threshold', async () => {
    const table = sized(0, Math.log(3));
    expect(await recordsOf(classifier(['no', 'yes']), table)).toEqual([
      { prediction: 'no', probability: 0.5 },
      { prediction: 'yes', probability: close(0.75) },
    ]);
    const [, second] = await recordsOf(classifier(['yes', 'no'], { threshold: 0.8 }, { positive: 0 }), table);
    expect(second).toEqual({ prediction: 'yes', probability: close(0.25) });
  });

  it('give a probability for each of more classes, even from huge scores', async () => {
    const table = sized(Math.LN2, 1000, 0);
    const [plain, huge, tied] = await recordsOf(classifier(['a', 'b', 'c']), table);
    expect(Object.values(plain)).toEqual(['c', close(1 / 7), close(2 / 7), close(4 / 7)]);
    expect(huge).toEqual({ prediction: 'c', probability_a: 0, probability_b: 0, probability_c: 1 });
    expect(tied.prediction).toBe('a');
    const [favoured] = await recordsOf(classifier(['a', 'b', 'c'], { thresholds: [1, 0.1, 1] }), table);
    expect(favoured.prediction).toBe('b');
  });

  it('give no probability for a margin', async () => {
    const model = classifier(['0', '1'], { link: 'margin' });
    expect(await recordsOf(model, sized(-1, 0.1))).toEqual([{ prediction: 0 }, { prediction: 1 }]);
  });

  it.each([
    [['0', '1'], 'integer', 1],
    [['false', 'true'], 'boolean', true],
    [['FALSE', 'TRUE'], 'text', 'TRUE'],
    [['0.0', '1.0'], 'text', '1.0'],
    [['00', '01'], 'text', '01'],
  ])('keep the spelling of the classes %j', async (classes, type, value) => {
    const model = classifier(classes);
    expect(outputColumns(model)[0]).toEqual({ name: 'prediction', type });
    expect((await recordsOf(model, sized(1)))[0].prediction).toBe(value);
  });

  it.each([linearModel(), classifier(['0', '1']), classifier(['a', 'b', 'c'])])(
    'fill just the columns that were announced',
    async (model) => {
      for (const reasons of [0, 1, 5]) {
        const { columns } = outputTable(model, await scoreTable(model, sized(1), { reasons }));
        expect([...columns].map(([name, { type }]) => ({ name, type }))).toEqual(
          outputColumns(model, { reasons }),
        );
      }
    },
  );
});

it('evaluates only rows with a known label that pass the filter and were scored', async () => {
  const label = { name: 'sold', inputs: [{ name: 'sold', type: 'text' }], derive: [] };
  const training = { algorithm: 'logistic', params: {}, where: 'size > 0' };
  const model = classifier(['0', '1'], {}, { label, training });
  const table = tableOf({ size: [1, -1, 1, 1, 1, 1], sold: ['1.0', '1', null, 'maybe', '0', '1'] });
  const { labels, rows } = await labelsOf(model, table, new Map([[5, { column: '', reason: 'bad' }]]));
  expect([...rows]).toEqual([0, 4]);
  expect([...labels.values]).toEqual([1, 0]);
});
