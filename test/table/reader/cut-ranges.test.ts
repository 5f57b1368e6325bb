import fc from 'fast-check';
import { expect, it } from 'vitest';
import { memorySource } from '../../../src/base/byte-source.js';
import { planShards } from '../../../src/table/read.js';
import { cutRange, joinRanges, rangeCountOf } from '../../../src/table/text/cut-ranges.js';
import { sniff } from './support.js';

it('finds true row boundaries in ranges side by side, also where quoted cells look like rows', async () => {
  const pieces = fc.constantFrom('x', ',', '""', '\n', '\r\n', '\n7,""a"",b\n', '\n\n');
  const notes = fc.array(fc.array(pieces, { maxLength: 8 }), { minLength: 5, maxLength: 40, size: 'max' });
  let [guesses, wrongGuesses] = [0, 0];
  await fc.assert(
    fc.asyncProperty(
      notes,
      fc.constantFrom('\n', '\r\n', '\n\n'),
      fc.integer({ min: 2, max: 50 }),
      async (cells, end, shardBytes) => {
        const content = ['id,note,tail', ...cells.map((cell, i) => `${i},"<${cell.join('')}",t`)].join(end);
        const source = memorySource('a.csv', Buffer.from(content));
        const cutting = { source, layout: await sniff(content), shardBytes };
        const later = [...Array(rangeCountOf(cutting)).keys()].slice(1);
        const ranges = await Promise.all(later.map((range) => cutRange(cutting, range)));
        const shards = await joinRanges(cutting, async (range) => ranges[range - 1]);

        const rows = await planShards(source, cutting.layout, 1);
        const startOf = ({ start, firstRow, firstLine }) => ({ start, firstRow, firstLine });
        expect(rows.map(startOf)).toEqual(expect.arrayContaining(shards.map(startOf)));
        expect(shards.map((shard) => shard.end)).toEqual([
          ...shards.slice(1).map(({ start }) => start),
          source.size,
        ]);
        const longest = Math.max(...rows.map((row) => row.end - row.start));
        expect(Math.max(...shards.map((shard) => shard.end - shard.start))).toBeLessThanOrEqual(
          shardBytes + longest,
        );
        guesses += ranges.length;
        wrongGuesses += ranges.filter(
          ([first]) => first.start < source.size && !rows.some(({ start }) => start === first.start),
        ).length;
      },
    ),
    { numRuns: 100 },
  );
  expect(wrongGuesses).toBeGreaterThan(0);
  expect(wrongGuesses).toBeLessThan(guesses / 2);
});
