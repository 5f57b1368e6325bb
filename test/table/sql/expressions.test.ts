import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { splitConditions } from '../../../src/table/sql/conditions.js';
import { columnsUsedBy, deriveColumns, matchingRows } from '../../../src/table/sql/expressions.js';
import { neededFor } from '../../../src/table/sql/needs.js';
import { takeRows } from '../../../src/table/table.js';
import { cellsOf, compute, tableOf } from './support.js';

const noon = Date.UTC(2018, 2, 11, 12, 30);
const table = tableOf({
  n: ['integer', [1, 8, 2.5, null]],
  x: ['number', [0.5, -1, 0, null]],
  word: ['text', ['7', 'naïve, and over twelve bytes', '', null]],
  flag: ['boolean', [1, 0, 1, null]],
  time: ['timestamp', [noon, noon + 1.5, 0, null]],
});

describe('derived columns', () => {
  it.each([
    ['coalesce(if(flag, x, NULL), ifnull(n, 9))', 'number', [0.5, 8, 0, 9]],
    ['day(date(time))', 'integer', [11, 11, 1, null]],
    ['x * 2', 'number', [1, -2, 0, null]],
    ['n + 1', 'integer', [2, 9, 3.5, null]],
    ["n || ''", 'text', ['1', '8', '2.5', null]],
    ['upper(word)', 'text', ['7', 'NAÏVE, AND OVER TWELVE BYTES', '', null]],
    ['NOT flag', 'boolean', [0, 1, 0, null]],
    ['time + INTERVAL 1 SECOND', 'timestamp', [noon + 1000, noon + 1001.5, 1000, null]],
    ['time::DATE', 'timestamp', [Date.UTC(2018, 2, 11), Date.UTC(2018, 2, 11), 0, null]],
    ['dayname(time)', 'text', ['Sunday', 'Sunday', 'Thursday', null]],
    ['1.25 -- a constant', 'number', [1.25, 1.25, 1.25, 1.25]],
    ["list_transform(string_split(word, ','), part -> len(part))[1]", 'integer', [1, 5, 0, null]],
  ])('computes %s', async (sql, type, cells) => {
    expect(await compute(table, sql)).toEqual({ type, cells, failed: [] });
  });

  it.each([
    ['word::INTEGER', [7, null, null, null], [1, 2]],
    ['ln(x)', [Math.log(0.5), null, null, null], [1, 2]],
    ['n & 1', [1, 0, null, null], [2]],
    ["CASE WHEN n > 5 THEN error('too many') ELSE word END", ['7', null, '', null], [1]],
  ])('fails only the rows that %s cannot take', async (sql, cells, failed) => {
    expect(await compute(table, sql)).toMatchObject({ cells, failed });
  });

  it('runs in order, may replace a column, and leaves its input alone', async () => {
    const derive = [
      { name: 'x', sql: 'x * 10' },
      { name: 'y', sql: 'X + 1' },
    ];
    const { columns } = (await deriveColumns(table, derive)).table;
    expect(cellsOf(columns.get('y'))).toEqual([6, -9, 1, null]);
    expect(cellsOf(table.columns.get('x'))).toEqual([0.5, -1, 0, null]);
  });

  it('matches names as files do, and keeps odd ones text', async () => {
    const odd = tableOf({ 'Trip Distance': ['number', [2]], 'a"); DROP TABLE t; --': ['number', [3]] });
    expect((await compute(odd, 'trip_distance * "a""); DROP TABLE t; --"')).cells).toEqual([6]);
  });

  it('gives a row the same value alone, beside other calls, and in a large table', async () => {
    const size = 5000;
    const rows = (cell) => Array.from({ length: size }, (_, row) => (row % 11 === 0 ? null : cell(row)));
    const large = tableOf({
      n: ['integer', rows((row) => (row % 97 === 0 ? row + 0.5 : row))],
      few: ['integer', rows((row) => row % 5)],
      word: ['text', rows((row) => (row % 7 === 0 ? `a word that is no number: ${row}` : String(row)))],
    });
    const picked = Array.from({ length: 60 }, (_, i) => (i * 97 + (i % 2) * 2047) % size);
    for (const sql of [
      'n // 2',
      "word || '/' || n",
      'word::INTEGER + few',
      'ln(few)',
      "lpad(word, 14, '0')",
    ]) {
      const whole = await compute(large, sql);
      const alone = await Promise.all(picked.map((row) => compute(takeRows(large, [row]), sql)));
      expect(alone.map(({ type, cells, failed }) => [type, cells[0], failed.length > 0])).toEqual(
        picked.map((row) => [whole.type, whole.cells[row], whole.failed.includes(row)]),
      );
    }
  });

  it.each([
    ['wrd', /uses "wrd", but there is no such column. Did you mean "word"\?/],
    ['word = "cash"', /Text goes in 'single quotes'/],
    ['word + 1', /cannot be computed: .*Here "word" is text/],
    ['time - time', /type INTERVAL.*epoch/],
    ['x +', /cannot be read: syntax error/],
    ['sqr(x)', /calls sqr\(\).*Did you mean "sqrt"/],
  ])('explains what is wrong with %s', async (sql, message) => {
    await expect(compute(table, sql)).rejects.toMatchObject({
      name: 'UserError',
      message: expect.stringMatching(message),
    });
  });
});

describe('conditions', () => {
  it('keeps the rows on which a condition is true, and notes those on which it fails', async () => {
    const problems = new Map();
    expect([...(await matchingRows(table, 'word::INTEGER > 0', problems))]).toEqual([0]);
    expect([...problems.keys()]).toEqual([1, 2]);
    problems.clear();
    expect([...(await matchingRows(table, 'x > 0 AND ln(x) < 0', problems))]).toEqual([0]);
    expect(problems.size).toBe(0);
  });

  it('refuses one that is not true or false', async () => {
    await expect(matchingRows(table, 'word')).rejects.toThrow(/gives text, not true or false/);
  });

  it('decides plain comparisons as DuckDB does', async () => {
    const edges = [-3, -0.1, 0, 0.1, 0.3, 0.1 + 0.2, 1, 2.5, 7, 123456789.123456, 2 ** 53, Infinity, null];
    const cells = edges.flatMap((a) => edges.map((b) => [a, b]));
    const grid = tableOf({
      n: ['integer', cells.map(([a]) => a)],
      x: ['number', cells.map(([, b]) => b)],
      word: ['text', cells.map((_, row) => ['a', 'A', '1', '', null][row % 5])],
    });
    const number = fc.constantFrom(
      '-3',
      '-0.1',
      '0',
      '0.10',
      '.3',
      '1',
      '2.5',
      '1e0',
      '123456789.123456',
      'NULL',
    );
    const text = fc.constantFrom("'a'", "'1'", "''", "'z'");
    const operator = fc.constantFrom('<', '<=', '=', '<>', '>=', '>');
    const name = fc.constantFrom('n', 'x');
    const words = (...parts) =>
      fc
        .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
        .map((all) => all.join(' '));
    const plain = fc.oneof(
      words(name, operator, number),
      words(name, 'BETWEEN', number, 'AND', number),
      words(name, 'IN (', number, ',', number, ')'),
      words('word', operator, text),
      words('word IN (', text, ',', text, ')'),
    );
    const joint = fc.constantFrom('AND', 'OR');
    await fc.assert(
      fc.asyncProperty(fc.oneof(plain, words(plain, joint, plain, joint, plain)), async (where) => {
        const { cells: truths } = await compute(grid, where);
        expect([...(await matchingRows(grid, where))]).toEqual(
          [...truths.keys()].filter((row) => truths[row]),
        );
      }),
      { numRuns: 60 },
    );
  });

  it.each([
    ["a BETWEEN 1 AND 7 and b = 'x AND y'", ['a BETWEEN 1 AND 7', "b = 'x AND y'"]],
    ['(a > 0 AND a < 9) AND (b) = (c)', ['a > 0 AND a < 9', '(b) = (c)']],
    ['CASE WHEN a AND b THEN c END AND brand', ['CASE WHEN a AND b THEN c END', 'brand']],
    ['a AND b OR c', ['a AND b OR c']],
  ])('splits %s', async (where, parts) => {
    expect(await splitConditions(where)).toEqual(parts);
  });
});

describe('what a name needs', () => {
  it('lists columns, but not the parameters of lambdas', async () => {
    expect(await columnsUsedBy('a + list_filter([b], v -> v > "c d")[1] + a')).toEqual(['a', 'b', 'c d']);
  });

  it('follows derivations back to the file, through one that replaces a column', async () => {
    const available = ['Fare', 'tip', 'unused'].map((name) => ({ name, type: 'number' }));
    const derive = [
      { name: 'tip', sql: 'greatest(tip, 0)' },
      { name: 'other', sql: 'unused' },
      { name: 'rate', sql: 'tip / fare' },
    ];
    expect(await neededFor(['rate'], derive, available)).toEqual({
      inputs: available.slice(0, 2),
      derive: [derive[0], derive[2]],
    });
    await expect(neededFor(['a'], [{ name: 'a', sql: 'rate' }, ...derive], available)).rejects.toThrow(
      /no such column/,
    );
  });
});
