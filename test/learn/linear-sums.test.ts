import { expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { momentsOf } from '../../src/learn/linear/moments.js';
import { BLOCK_ROWS, mergeSums, sumRows } from '../../src/learn/linear/sums.js';

const ROWS = 6 * BLOCK_ROWS + 100;
const random = seededRandom(1);
const column = (cell) => Float64Array.from({ length: ROWS }, (_, row) => cell(row));
// Timestamps that drift and are missing from two blocks; a constant; categories.
const times = column((row) =>
  Math.floor(row / BLOCK_ROWS) % 4 === 0 ? Number.NaN : 1.7e12 + row * random(),
);
const columns = [times, column(() => 0.1), column((row) => row % 3)];
const labels = column((row) => Number(row < 1000));
const shape = { categories: [undefined, undefined, 3], classCount: 2 };
const pass = { kind: 'moments', shape };

function batches(length) {
  return Array.from({ length: Math.ceil(ROWS / length) }, (_, i) => {
    const slice = (cells) => cells.subarray(i * length, (i + 1) * length);
    const values = slice(labels);
    return {
      matrix: { rowCount: values.length, columns: columns.map(slice), categories: shape.categories },
      labels: { values, classCount: 2 },
    };
  });
}

it('merges blocks into the moments of all rows', async () => {
  const { rowCount, means, squares, classRows } = momentsOf(shape, await sumRows(pass, batches(ROWS)));
  const known = times.filter(Number.isFinite).map((time) => time - 1.7e12);
  const mean = known.reduce((sum, time) => sum + time) / known.length;
  expect(means[0] - 1.7e12).toBeCloseTo(mean, 3);
  expect(squares[0] / known.reduce((sum, time) => sum + (time - mean) ** 2, 0)).toBeCloseTo(1, 10);
  expect([means[1], squares[1], means[2]]).toEqual([0.1, 0, Math.ceil(ROWS / 3) / ROWS]);
  expect([rowCount, ...classRows]).toEqual([ROWS, ROWS - 1000, 1000]);
});

it('gives the same bits from any batches, and from ranges summed apart', async () => {
  const whole = await sumRows(pass, batches(ROWS));
  expect(await sumRows(pass, batches(7001))).toEqual(whole);
  for (const blocks of [1, 2, 4]) {
    const ranges = await Promise.all(batches(blocks * BLOCK_ROWS).map((range) => sumRows(pass, [range])));
    expect(await mergeSums(pass, ranges)).toEqual(whole);
  }
});
