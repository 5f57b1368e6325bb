import { spawnSync } from 'node:child_process';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, inject, it } from 'vitest';
import { tempFolder } from '../support/temp.js';
import { root } from './cluster.js';

/** Compiles a template and its modules. The linter is part of that, and writes to standard error. */
const compile = (path) =>
  spawnSync(inject('bicep'), ['build', path, '--stdout', '--no-restore'], {
    encoding: 'utf8',
    env: { ...process.env, DOTNET_SYSTEM_GLOBALIZATION_INVARIANT: '1' },
  });

beforeAll(() => chmodSync(inject('bicep'), 0o755));

it('compiles the template with no warning', () => {
  const { status, stdout, stderr } = compile(join(root, 'infra/main.bicep'));
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(JSON.parse(stdout).resources).not.toEqual([]);
});

it('would see a warning of the linter', () => {
  const path = join(tempFolder(), 'unused.bicep');
  writeFileSync(path, 'param unused string\n');
  expect(compile(path).stderr).toContain('no-unused-params');
});
