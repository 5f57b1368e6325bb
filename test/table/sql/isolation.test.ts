import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { pathToFileURL } from 'node:url';
import { describe, expect, it, vi } from 'vitest';
import { LIMITS } from '../../../src/base/limits.js';
import { distPath } from '../../../src/base/paths.js';
import { mayGetStuck } from '../../../src/table/sql/evaluation/cost.js';
import { parseExpression } from '../../../src/table/sql/syntax.js';
import { compute, tableOf } from './support.js';

/** It tries every way to place 12 letters among 200 and more. */
const SLOW = `word LIKE '${'%a_'.repeat(12)}%b'`;
const words = (word) => tableOf({ word: ['text', [word]] });

/** The ids of the live SQL processes that a process has started. */
const childrenOf = (pid) =>
  execFileSync('ps', ['-eo', 'ppid=,pid=,args='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([parent, , ...args]) => Number(parent) === pid && args.at(-1).endsWith('process.js'))
    .map(([, child]) => Number(child));
const isRunning = (pid) =>
  new RegExp(`^\\s*${pid} +[^Z]`, 'm').test(execFileSync('ps', ['-eo', 'pid=,stat='], { encoding: 'utf8' }));
const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

it.each([
  ["hour(t) + ln(x) * 2 > 1 AND lower(trim(word)) IN ('a', 'b')", false],
  ["word LIKE '%abc%' OR word ILIKE 'a_c%' OR split_part(word, '-', 2) = 'x'", false],
  [SLOW, true],
  ['word LIKE other', true],
  ["CASE WHEN x > 0 THEN word GLOB '*a*a*b' END", true],
  ["regexp_matches(word, 'a+')", true],
  ['levenshtein(word, other)', true],
  ['contains(word, other)', true],
])('knows whether %s may get stuck', async (sql, expected) => {
  expect(mayGetStuck(await parseExpression(sql))).toBe(expected);
});

describe.skipIf(process.platform === 'win32')('SQL that is stuck in one call', () => {
  it('holds up no other SQL, and ends at its limit', async () => {
    await compute(words('a'), "word || 'x'");
    await parseExpression(SLOW);
    // The clock is the test's, so that the limit passes only when it says so.
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    const calls = [1, 2, 3, 4, 5].map((n) =>
      compute(words('a'.repeat(200 + n)), SLOW).catch((error) => error),
    );
    let stuck;
    try {
      await eventually(() => expect(childrenOf(process.pid)).toHaveLength(3));
      stuck = childrenOf(process.pid);
      expect((await compute(words('b'), "word || 'x'")).cells).toEqual(['bx']);
      expect((await compute(words('kitten'), "levenshtein(word, 'sitting')")).cells).toEqual([3]);
      await vi.advanceTimersByTimeAsync(LIMITS.sqlSeconds * 1000);
    } finally {
      vi.useRealTimers();
    }
    for (const error of await Promise.all(calls)) expect(error.message).toMatch(/limit of 30 seconds/);
    await eventually(() => expect(stuck.filter(isRunning)).toEqual([]));
    expect((await compute(words('short'), SLOW)).cells).toEqual([0]);
  });

  it('lets its program exit on SIGTERM, and ends with it', async () => {
    const program = `
      import { deriveColumns } from '${pathToFileURL(distPath('src/table/sql/expressions.js'))}';
      process.on('SIGTERM', () => process.exit(7));
      const run = (word) => deriveColumns(
        { rowCount: 1, columns: new Map([['word', { type: 'text', codes: Int32Array.of(0), levels: [word] }]]) },
        [{ name: 'x', sql: ${JSON.stringify(SLOW)} }],
      );
      await run('short');
      run('a'.repeat(300));
      setTimeout(() => console.log('started'), 200);`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', program], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    await once(child.stdout, 'data');
    const stuck = childrenOf(child.pid);
    expect(stuck).toHaveLength(1);
    child.kill('SIGTERM');
    expect((await once(child, 'exit'))[0]).toBe(7);
    await eventually(() => expect(stuck.filter(isRunning)).toEqual([]));
  });
});
