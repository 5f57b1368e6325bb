import { describe, expect, it } from 'vitest';
import { generatedRows, trainingSite } from '../support/training.js';

const rows = generatedRows(200);
const CLASSIFY = {
  task: 'classification',
  label: 'big',
  models: [{ algorithm: 'logistic', regParam: 0.01 }],
};
const relabelled = (spell) => rows.map((row, i) => ({ ...row, big: spell(row.big, i) }));
const trained = async (data, keys = CLASSIFY) => {
  const site = trainingSite({ 'data/a.csv': data });
  return { result: await site.train(keys), model: await site.model() };
};

describe('a label of classes', () => {
  it('is the same in any case of yes and no', async () => {
    const plain = await trained(rows);
    const mixed = await trained(relabelled((big, i) => (i % 5 ? big : big.toUpperCase())));
    expect(mixed.model.classes).toEqual(['no', 'yes']);
    expect(mixed.model.predictor).toEqual(plain.model.predictor);
  });

  it('keeps other words apart by their case, with a warning', async () => {
    const { model, result } = await trained(relabelled((big, i) => (big === 'no' ? 'b' : ['a', 'A'][i % 2])));
    expect(model.classes).toEqual(['A', 'a', 'b']);
    expect(result.warnings.join()).toMatch(/\("A", "a"\) differ only in letter case/);
  });

  it('warns of a class that only one side of the holdout has', async () => {
    const { result } = await trained(relabelled((big, i) => (i < 12 ? `rare${i}` : big)));
    expect(result.warnings.join()).toMatch(
      /"rare\d+"\) have no training row.*"rare\d+"\) have no held-out row/,
    );
  });

  it('keeps a rare word among numbers as a class when it is called categorical', async () => {
    const data = relabelled((big, i) => (i % 30 === 0 ? '2+' : Number(big === 'yes')));
    expect((await trained(data)).model.classes).toEqual(['0', '1']);
    expect((await trained(data, { ...CLASSIFY, categorical: ['big'] })).model.classes).toEqual([
      '0',
      '1',
      '2+',
    ]);
  });
});

describe('a label of numbers', () => {
  it('is learned by the default linear model however small it is', async () => {
    const { result } = await trained(
      rows.map((row) => ({ ...row, y: row.y * 1e-6 })),
      { models: undefined },
    );
    expect(result.models.find(({ name }) => name === 'linear').holdout.r2).toBeGreaterThan(0.6);
  });

  it('says when no row was held out to measure it on', async () => {
    const { result } = await trained(rows.slice(0, 10), { holdout: 0.001 });
    expect(result.warnings.join()).toMatch(/None of the 10 rows fell in the holdout/);
  });
});

it('does not take the row index of pandas for a feature', async () => {
  const data = rows.map(({ x, y }, i) => ({ x, y, __index_level_0__: i }));
  const { model } = await trained(data, { features: undefined });
  expect(model.inputs.map(({ name }) => name)).toEqual(['x']);
});

describe('a run that cannot read its data', () => {
  it.each([
    ['1,2,red\n3,4,blue\n', {}, /no header, list its columns under read.columns/],
    [rows.map((row, i) => ({ ...row, x: i % 9 ? row.x : '?' })), {}, /goes under "read.missing"/],
    [rows, { derive: { x: 'ln(x - 2)' } }, /TRY\(...\) makes those missing/],
  ])('says what to do, case %#', async (data, keys, advice) => {
    await expect(trained(data, keys)).rejects.toThrow(advice);
  });
});
