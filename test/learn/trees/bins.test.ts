import fc from 'fast-check';
import { expect, it } from 'vitest';
import { allocateBinned, binInto, fitBins, releaseBinned } from '../../../src/learn/trees/index.js';
import { learners, mixedRows, repeat } from './support.js';

const matrixOf = (values, categories = undefined) => ({
  rowCount: values.length,
  columns: [Float64Array.from(values)],
  categories: [categories],
});

function binsOfValues(bins, values) {
  const binned = allocateBinned(bins, values.length);
  binInto(binned, matrixOf(values), 0);
  const [{ address, isWide }] = binned.columns;
  const found = [
    ...new (isWide ? Uint16Array : Uint8Array)(binned.arena.memory.buffer, address, values.length),
  ];
  releaseBinned(binned);
  return found;
}

it('bins any number on the side of each edge that scoring will send it to', () =>
  fc.assert(
    fc.property(
      fc.array(fc.double(), { maxLength: 400, size: 'max' }),
      fc.integer({ min: 2, max: 255 }),
      (sample, maxBins) => {
        const bins = fitBins(matrixOf(sample), maxBins);
        const [{ edges }] = bins;
        expect(JSON.parse(JSON.stringify(bins))).toEqual(bins);
        expect(edges.length).toBeLessThan(maxBins);
        const values = [...sample, ...edges, Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
        const expected = values.map((value) =>
          Number.isNaN(value) ? edges.length + 1 : edges.filter((edge) => !(value <= edge)).length,
        );
        expect(binsOfValues(bins, values)).toEqual(expected);
      },
    ),
  ));

it('gives few values a bin each, however rare', () => {
  expect(fitBins(matrixOf([...repeat(999, () => 0), 1, 3]), 255)).toEqual([{ edges: [0.5, 2] }]);
});

it('spends all bins on a column that is mostly one value', () => {
  const [{ edges }] = fitBins(matrixOf(repeat(10_000, (i) => Math.max(0, i - 9000))), 32);
  expect(edges).toHaveLength(31);
  expect(Math.max(...edges.map((edge, i) => edge - (edges[i - 1] ?? 0)))).toBeLessThan(40);
});

it('keeps the most frequent of very many categories, and shares one bin among the others', () => {
  const bins = fitBins(matrixOf([60_000, 60_000, 50_000], 65_000), 255);
  expect(binsOfValues(bins, [60_000, 50_000, 64_999, 40_000, Number.NaN])).toEqual([
    0, 1, 16_000, 16_000, 16_001,
  ]);
});

it('gives the same model from batches, and in memory that another fit has used', async () => {
  const rows = mixedRows();
  const { matrix, labels } = rows;
  const used = mixedRows({ seed: 2, rowCount: 5000, classCount: 3 });
  await learners.boosting(used);
  releaseBinned(used.binned);
  const binned = allocateBinned(rows.binned.bins, matrix.rowCount);
  expect(binned.arena.memory).toBe(used.binned.arena.memory);
  for (const [from, to] of [
    [101, 600],
    [0, 101],
  ]) {
    binInto(
      binned,
      { ...matrix, rowCount: to - from, columns: matrix.columns.map((column) => column.slice(from, to)) },
      from,
    );
  }
  for (const learn of Object.values(learners))
    expect(await learn({ binned, labels })).toEqual(await learn(rows));
  await expect(learners.tree(used)).rejects.toThrow('released');
});

it('refuses more rows than one fit can address', () => {
  expect(() => allocateBinned([{ edges: [] }], 2 ** 32)).toThrow('"sample"');
});
