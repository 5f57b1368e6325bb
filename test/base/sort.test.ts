import fc from 'fast-check';
import { expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { sortAscending } from '../../src/base/sort.js';

it('sorts many values as the built-in sort does, also within a larger array', () => {
  const some = fc.array(fc.double({ noNaN: true }), { minLength: 1, maxLength: 30 });
  const property = fc.property(some, (seeds) => {
    const random = seededRandom(seeds.length);
    const draw = (_, i) => seeds[i % seeds.length] * (i % 3 === 0 ? 1 : 0.5 + random());
    const values = Float64Array.from({ length: 9000 }, draw).subarray(3);
    const wanted = values.toSorted();
    expect(sortAscending(values).every((value, i) => Object.is(value, wanted[i]))).toBe(true);
  });
  fc.assert(property, { numRuns: 40 });
});

it.each([1e-3, 1e-7, 1e-12])('sorts values that differ by only %d of their size', (width) => {
  const random = seededRandom(1);
  const values = Float64Array.from({ length: 5000 }, (_, i) => (i % 2 ? 1 : -1) * (1 + width * random()));
  expect(sortAscending(values.slice())).toEqual(values.toSorted());
});
