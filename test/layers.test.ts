import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, it } from 'vitest';
import { packageRoot } from '../src/base/paths.js';
import { walkFiles } from '../src/base/walk.js';

const LAYERS =
  'cli local dashboard api workflows store report interop evaluate learn predict features model table job kernels base'.split(
    ' ',
  );

const sources = (await walkFiles(join(packageRoot, 'src'))).filter((path) => /\.tsx?$/.test(path));
const imports = sources.flatMap((path) => {
  const text = readFileSync(join(packageRoot, 'src', path), 'utf8');
  return [...text.matchAll(/(?:\bfrom |\bimport[ (]|\brequire\()\s*'([^']+)'/g)].map(([, target]) => ({
    path,
    target,
  }));
});
/** The library's entry point stands above every layer. */
const depthOf = (path) => LAYERS.indexOf(path.split('/')[0]);

it('keeps every source file in a known layer', () => {
  expect(sources.filter((path) => depthOf(path) < 0 && path !== 'index.ts')).toEqual([]);
  expect(imports.length).toBeGreaterThan(sources.length);
});

it('imports only down the layers', () => {
  const upward = imports.filter(
    ({ path, target }) =>
      target.startsWith('.') && depthOf(posix.join(posix.dirname(path), target)) < depthOf(path),
  );
  expect(upward).toEqual([]);
});

it('imports Azure only in the local runner and the Blob store', () => {
  const azure = imports.filter(({ target }) => /^(@azure\/|durable-functions|azurite)/.test(target));
  expect(azure.filter(({ path }) => !/^(local|store\/blob)\//.test(path))).toEqual([]);
  expect(azure).not.toEqual([]);
});
