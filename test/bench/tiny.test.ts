import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { distPath } from '../../src/base/paths.js';

const cases = readdirSync(distPath('bench/cases'))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -3));

it.each(cases)('runs the %s case on a few rows, with right answers', async (name) => {
  const args = [distPath('bench/main.js'), name, '--tiny', '--repeats', '1', '--json'];
  const { comparisons, versions } = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
  expect(versions).toEqual({ node: process.versions.node });
  expect(comparisons.flatMap(({ failures }) => failures)).toEqual([]);
  expect(comparisons.flatMap(({ contenders }) => contenders).length).toBeGreaterThan(0);
});
