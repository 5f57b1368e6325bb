// Each file is past a limit, and the command has a heap far smaller than the file would take if it were held.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, it } from 'vitest';
import { LIMITS } from '../../src/base/limits.js';
import { folderStore } from '../../src/store/folder-store.js';
import { dropscore } from '../support/cli.js';
import { tempFolder } from '../support/temp.js';
import { crown } from './support.js';

const store = tempFolder();
beforeAll(() => crown(folderStore(store), 'line'));

const HEADER = 'id\tx\tkind\n';
const MOST_MB = 500;
/** The heap's cap does not cover buffers, so the process also tells its peak. */
const TELL_PEAK = `process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`;
const NODE_OPTIONS = `--max-old-space-size=128 --import=data:text/javascript,${encodeURIComponent(TELL_PEAK)}`;

/** Gzip members may follow one another, so a gigabyte costs one megabyte's compressing. */
const gigabyteOf = (start, text) =>
  Buffer.concat([
    gzipSync(start),
    ...Array(1024).fill(gzipSync(text.repeat(2 ** 20 / text.length), { level: 9 })),
  ]);

it.each([
  ['a line of a gigabyte', () => gigabyteOf(`${HEADER}a\t1\t`, 'ab'), /longer than the limit/],
  [
    'half a million unreadable rows',
    () => `${HEADER}${'a\t1\ta\n'.repeat(5000)}${'x\n'.repeat(500_000)}`,
    /too few cells/,
  ],
  [
    'too many columns',
    () => `x\tkind${Array.from({ length: 50 * LIMITS.columns }, (_, i) => `\tc${i}`).join('')}\n1\ta\n`,
    /columns/,
  ],
  [
    'too deep a nesting',
    () => `{"x":1,"kind":"a"}\n{"x":1,"kind":${'['.repeat(1e6)}${']'.repeat(1e6)}}\n`,
    /nest/,
  ],
])('refuses %s under a memory cap, and leaves no result', async (_, content, message) => {
  const cwd = tempFolder();
  writeFileSync(join(cwd, 'in'), content());
  const { code, stderr } = await dropscore(['score', 'line', 'in', '--out', 'out.tsv', '--store', store], {
    cwd,
    env: { NODE_OPTIONS },
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(stderr).not.toMatch(/\n\s+at /);
  expect(Number(/peak (\d+)/.exec(stderr)[1]) / 1024).toBeLessThan(MOST_MB);
  expect(readdirSync(cwd).filter((name) => !name.endsWith('.rejects.tsv'))).toEqual(['in']);
});
