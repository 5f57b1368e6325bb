import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/base/hash.js';
import { parseCell } from '../../../src/table/cells/cell.js';
import { exampleCells, parseDelimited } from '../../../src/table/text/delimited.js';
import { joinRows } from '../../../src/table/text/join-rows.js';
import { parseJsonLines } from '../../../src/table/text/json-lines.js';
import { splitBlock } from '../../../src/table/text/split-block.js';
import { cellsOf } from './support.js';

const layoutOf = (columns, delimiter, spelling = {}) => ({
  format: 'delimited',
  encoding: 'utf-8',
  columns,
  delimiter,
  spelling,
});
const blockOf = (text) => ({ bytes: Buffer.from(text), offset: 0, line: 1, isLast: true });
const textOf = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((all) => all.join(''));

function parsed(cells, type, spelling = {}) {
  const block = blockOf(cells.map((cell) => `1\t${cell}`).join('\n'));
  const rows = parseDelimited(block, layoutOf(['k', 'x'], '\t', spelling), [
    { name: 'x', type, position: 1 },
  ]);
  const [column] = rows.columns;
  return type === 'text'
    ? cellsOf(column)
    : Array.from(column.values, (value, row) => rows.problems.get(row)?.reason ?? value);
}

function formatted(values) {
  const field = {
    column: { type: 'number', values: Float64Array.from(values) },
    lead: '',
    missing: '?',
    escape: String,
  };
  const starts = { bytes: new Uint8Array(0), spans: new Int32Array(values.length * 3) };
  return Buffer.from(joinRows(starts, [field], '\n', new Map()))
    .toString()
    .split('\n')
    .slice(0, -1);
}

/** Random bit patterns, everyday magnitudes, and the neighbours of every power of two and of ten. */
function hardDoubles() {
  const random = seededRandom(7);
  const patterns = new Float64Array(Uint32Array.from({ length: 40_000 }, () => random() * 2 ** 32).buffer);
  const everyday = Array.from(
    { length: 20_000 },
    (_, i) => (random() - 0.5) * Math.PI * 10 ** ((i % 32) - 9),
  );
  const short = everyday.map((value, i) => Number(value.toPrecision(1 + (i % 15))));
  const powers = Array.from({ length: 2098 }, (_, i) => [
    2 ** (i - 1074),
    Number(`1e${(i % 632) - 323}`),
  ]).flat();
  const near = powers.flatMap((power) => [power, power * (1 + 2 ** -52), power * (1 - 2 ** -53)]);
  const least = Array.from({ length: 200 }, (_, i) => i * Number.MIN_VALUE);
  return [...patterns, ...everyday, ...short, ...near, ...least, Number.MAX_VALUE].filter(Number.isFinite);
}

describe('the text kernel', () => {
  it('finds the same rows and cells as the plain splitter', () => {
    const pieces = [
      'a',
      'B',
      'c',
      '1',
      'é',
      '\ufeff',
      ',',
      ',',
      '\t',
      '\t',
      '"',
      '""',
      '\\',
      ' ',
      '\n',
      '\n',
      '\r',
      'sixteen bytes ok',
    ];
    const split = (text, layout, useKernel) => {
      const rows = splitBlock(blockOf(text), layout, [layout.columns.length - 1, 0], useKernel);
      const bounds = [...new Int32Array(rows.heap.buffer, rows.boundsAt, rows.rowCount * 4)];
      return [[...rows.spans], bounds, [...rows.problems], rows.nextLine];
    };
    fc.assert(
      fc.property(
        textOf(pieces, 80),
        fc.constantFrom(',', '\t', ' '),
        fc.integer({ min: 1, max: 3 }),
        (text, delimiter, width) => {
          const layout = layoutOf(['a', 'b', 'é'].slice(0, width), delimiter);
          expect(split(text, layout, true)).toEqual(split(text, layout, false));
        },
      ),
      { numRuns: 3000 },
    );
  });

  it('reads lines of JSON as JSON.parse does', () => {
    const good = [
      '1',
      '-0.5',
      '1e3',
      '1e999',
      '12345678901234567891',
      'null',
      'true',
      '"x"',
      '" 2,5"',
      '"\\u00e9\\n"',
      '""',
      '"NA"',
      '1.0',
    ];
    const bad = ['01', '1.', '-', 'NaN', 'nul', '"\\x"', '"\\u12"', '"\t"', '"open', '[1]', '1 ', ''];
    const value = fc.oneof({ arbitrary: fc.constantFrom(...good), weight: 12 }, fc.constantFrom(...bad));
    const keys = fc.oneof(
      { arbitrary: fc.subarray(['a', 'a long key', 'é'], { minLength: 1 }), weight: 12 },
      fc.shuffledSubarray(['a', 'a', 'A', 'é', 'z']),
    );
    const line = fc
      .tuple(keys, fc.array(value, { minLength: 5, maxLength: 5 }), fc.constantFrom('', ' '))
      .map(
        ([names, values, space]) =>
          `{${names.map((name, i) => `"${name}":${space}${values[i]}`).join(`,${space}`)}}`,
      );
    const layout = { ...layoutOf(['a', 'a long key', 'é'], ','), format: 'jsonl' };
    fc.assert(
      fc.property(
        fc.array(line, { maxLength: 3 }),
        fc.constantFrom('number', 'text', 'boolean', 'timestamp'),
        (lines, type) => {
          const wanted = [2, 0].map((position) => ({ name: `c${position}`, type, position }));
          const [fast, plain] = [true, false].map((useKernel) => {
            const { columns, problems } = parseJsonLines(
              blockOf(lines.join('\n')),
              layout,
              wanted,
              useKernel,
            );
            return [columns.map(cellsOf), Object.fromEntries(problems)];
          });
          expect(fast).toEqual(plain);
        },
      ),
      { numRuns: 1500 },
    );
  });

  it.each([
    [['5', '-12', '', '0'], ['1']],
    [
      ['0.5', '7', '1E-9', '007', '1e999', '+1', '1234567890123456', '.5', '1.5x'],
      ['1', '1e0', '007', '1e999', '+1', '1234567890123456', '.5', '1.5x'],
    ],
    [
      ['2024-01-31', '2024-02-01 10:00:00', '2024-02-30'],
      ['2000-01-01', '2024-02-30'],
    ],
  ])('stands for %j by an example of each plain kind, and every other cell', (cells, expected) => {
    const block = blockOf(cells.map((cell) => `1\t${cell}`).join('\n'));
    expect(exampleCells(block, layoutOf(['k', 'x'], '\t'), [1]).examples).toEqual([expected]);
  });

  it('writes every number as String() does', () => {
    const values = hardDoubles();
    expect(formatted(values).filter((text, i) => text !== String(values[i]))).toEqual([]);
    expect(formatted([-0, Number.NaN, 99_999_999, 1e8, 1e21, 1e-7])).toEqual([
      '0',
      '?',
      '99999999',
      '100000000',
      '1e+21',
      '1e-7',
    ]);
  });

  it('reads every number as Number() does', () => {
    const ties = [
      '9007199254740993',
      '9007199254740995',
      '4503599627370496.5',
      '0.000000000000000000001234567890123456789',
    ];
    for (const spell of [String, (value) => value.toExponential(18), (value) => value.toPrecision(16)]) {
      const cells = [...ties, ...hardDoubles().slice(10_000, 70_000).map(spell)];
      const values = parsed(cells, 'number');
      expect(cells.filter((cell, i) => !Object.is(values[i], Number(cell)))).toEqual([]);
    }
  });

  it('reads numbers of every length, sign and place of the mark, in many columns and tiles', () => {
    const random = seededRandom(3);
    const below = (count) => Math.floor(random() * count);
    const cell = () => {
      const digits = Array.from({ length: 1 + below(18) }, () => below(10));
      if (random() < 0.8) digits.splice(below(digits.length + 1), 0, '.');
      return random() < 0.001 ? 'NA' : (random() < 0.5 ? '-' : '') + digits.join('');
    };
    const rows = Array.from({ length: 1000 }, () => Array.from({ length: 40 }, cell));
    const wanted = rows[0].map((_, position) => ({ name: `c${position}`, type: 'number', position }));
    const layout = layoutOf(
      wanted.map(({ name }) => name),
      ',',
      { decimal: '.' },
    );
    const { columns, allColumns } = parseDelimited(blockOf(rows.join('\n')), layout, wanted.slice(5));
    const expected = wanted.map(({ position }) => rows.map((row) => Number(row[position])));
    const valuesOf = (some) => some.map(({ values }) => [...values]);
    expect(valuesOf(columns)).toEqual(expected.slice(5));
    return expect(allColumns(wanted.map(({ type }) => type)).then(valuesOf)).resolves.toEqual(expected);
  });

  it('treats odd numbers as the plain parser does', () => {
    const cell = textOf(['0', '1', '9', '234', '.', ',', '-', '+', 'e', 'E', ' ', 'NA', '00000000000'], 7);
    fc.assert(
      fc.property(
        fc.array(cell, { minLength: 100, maxLength: 100 }),
        fc.constantFrom('.', ',', undefined),
        (cells, decimal) => {
          expect(parsed(cells, 'number', { decimal })).toEqual(
            cells.map((text) => parseCell(text, 'number', { decimal })),
          );
        },
      ),
    );
  });

  it('treats timestamps, whole or damaged, as the plain parser does', () => {
    const date = fc.date({ min: new Date('0900-01-01'), max: new Date('2500-01-01'), noInvalidDate: true });
    const cell = fc
      .tuple(date, fc.constantFrom(10, 16, 19, 21, 23, 24), fc.nat(50), fc.constantFrom(...'0123459 -:.xZ'))
      .map(([time, length, at, char]) =>
        [...time.toISOString().slice(0, length)].map((old, i) => (i === at ? char : old)).join(''),
      );
    fc.assert(
      fc.property(fc.array(cell, { minLength: 50, maxLength: 50 }), (cells) => {
        const all = [...cells, '1900-02-29', '2000-02-29', '2023-04-31', '2024-01-31 12:00:00.123456'];
        expect(parsed(all, 'timestamp')).toEqual(all.map((text) => parseCell(text, 'timestamp', {})));
      }),
    );
  });

  it('codes text cells without merging or losing any', () => {
    fc.assert(
      fc.property(
        fc.array(textOf(['a', 'b', 'é', 'abcdefg'], 5), { minLength: 1, maxLength: 300, size: 'max' }),
        (cells) => {
          expect(parsed(cells, 'text')).toEqual(cells.map((cell) => cell || null));
        },
      ),
    );
  });
});
