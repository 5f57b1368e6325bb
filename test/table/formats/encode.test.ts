import fc from 'fast-check';
import { expect, it } from 'vitest';
import { memorySource } from '../../../src/base/byte-source.js';
import { readFooter } from '../../../src/table/parquet/footer.js';
import { read, rewrite } from '../reader/support.js';

const CELLS = {
  number: fc
    .double({ noNaN: true, noDefaultInfinity: true })
    .map((value) => [value.toExponential(), value === 0 ? 0 : value]),
  integer: fc.maxSafeInteger().map((value) => [value, value]),
  boolean: fc.boolean().map((value) => [value, Number(value)]),
  timestamp: fc.integer({ min: -4e12, max: 4e12 }).map((value) => [new Date(value).toISOString(), value]),
  text: fc.stringMatching(/^[a-zé]{0,20}$/).map((value) => [`x${value}`, `x${value}`]),
};

it.each(Object.keys(CELLS))(
  'gives DuckDB back a column of %s, repeating or not and with any gaps',
  async (type) => {
    const pool = fc.array(fc.option(CELLS[type], { nil: ['', null] }), {
      minLength: 1,
      maxLength: 300,
      size: 'max',
    });
    await fc.assert(
      fc.asyncProperty(pool, fc.constantFrom(1, 7), async (cells, copies) => {
        const rows = Array(copies).fill(cells).flat();
        const content = `n,x\n${rows.map(([written], i) => `${i},${written}\n`).join('')}`;
        const { bytes } = await rewrite(
          content,
          { n: 'number' },
          { extension: 'parquet', options: { decimal: '.' } },
        );
        expect((await read(bytes, { x: type })).columns.x).toEqual(rows.map(([, value]) => value));
      }),
      { numRuns: 12 },
    );
  },
);

it('copies the row groups of a Parquet input that lose no row, beside others that are rewritten', async () => {
  const rows = Array.from(
    { length: 30 },
    (_, i) => `${i === 15 ? 'bad' : i},${i / 4},2024-01-${10 + (i % 9)},${i % 2 === 0}\n`,
  );
  const input = (
    await rewrite(
      `n,x,day,flag\n${rows.join('')}`,
      { x: 'number' },
      { extension: 'parquet', shardBytes: 200 },
    )
  ).bytes;
  const { bytes } = await rewrite(input, { n: 'number' }, { shardBytes: 1 });
  const [before, after] = [(await read(input)).columns, (await read(bytes)).columns];
  for (const name of ['n', 'x', 'day', 'flag']) expect(after[name]).toEqual(before[name].toSpliced(15, 1));
  expect(after.input_prediction).toEqual(after.prediction);
  const { start, length } = (await readFooter(memorySource('input', input))).rowGroups[0].chunks[1];
  expect(bytes.includes(input.subarray(start, start + length))).toBe(true);
});
