import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { readAliases } from '../../src/store/aliases.js';
import { folderStore } from '../../src/store/folder-store.js';
import { listJobNames } from '../../src/store/jobs.js';
import { createRun } from '../../src/store/runs.js';
import { listVersions } from '../../src/store/versions.js';
import { LINE_JOB, lineRows, registerLines } from '../support/api.js';
import { dropscore } from '../support/cli.js';
import { tempFolder } from '../support/temp.js';

function workspace(files = {}) {
  const cwd = tempFolder();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const run = (line) => dropscore(line.split(' '), { cwd });
  const json = async (line) => JSON.parse((await run(`${line} --json`)).stdout);
  return { cwd, store: folderStore(join(cwd, '.dropscore')), run, json };
}

it('lists every command in its help', async () => {
  const { stdout } = await dropscore(['--help']);
  for (const file of readdirSync(new URL('../../src/cli/commands', import.meta.url)))
    expect(stdout).toContain(`\n  ${file.replace('.ts', '')} `);
});

it('lists, promotes and rolls back', async () => {
  const { store, run, json } = workspace();
  await registerLines(store, 'line', 2, 3);
  expect((await run('promote line@2')).stdout).toBe('line@champion is now version 2, in place of 1.\n');
  expect((await run('models line')).stdout).toMatch(/line@2 .* champion\n[\s\S]*Moved by hand/);
  expect(await json('promote line --rollback')).toMatchObject({ version: 1, previous: 2 });
  expect((await json('models')).models).toMatchObject([{ name: 'line', aliases: { champion: 1 } }]);
});

it('lists, shows and cancels runs', async () => {
  const { store, run, json } = workspace();
  await createRun(store, { id: 'r1', kind: 'train', job: 'line', trigger: 'timer' });
  expect((await run('runs')).stdout).toMatch(/r1 +line .* queued/);
  expect((await run('runs r1 --cancel')).stdout).toContain('Cancelled.');
  expect((await json('runs')).runs).toMatchObject([{ id: 'r1', state: 'cancelled' }]);
});

it.each([
  ['promote line', 'Say which version to promote, such as line@1'],
  ['promote line@7', 'no version 7'],
  ['promote line --rollback', 'no earlier version'],
  ['models lime', 'Did you mean "line"?'],
  ['runs r9', 'no run "r9"'],
  ['push none.yaml', 'no file "none.yaml"'],
])('says in one line what is wrong with: %s', async (line, words) => {
  const { store, run } = workspace();
  await registerLines(store, 'line', 2);
  const { code, stdout, stderr } = await run(line);
  expect([code, stdout, stderr.split('\n')]).toEqual([1, '', [expect.stringContaining(words), '']]);
});

it('pushes a job unchanged when its data already has storage names', async () => {
  const { cwd, json } = workspace({ 'job.yaml': LINE_JOB, 'training/line.tsv': lineRows() });
  expect((await json('push job.yaml')).uploaded).toEqual(['training/line.tsv']);
  expect(readFileSync(join(cwd, '.dropscore/jobs/line.yaml'), 'utf8')).toBe(LINE_JOB);
});

it('pushes other data under the job, and points the stored job at it', async () => {
  const files = {
    'job.yaml': `# Keep me.\n${LINE_JOB}`,
    'm=2/one.tsv': lineRows(),
    'lake/m=1/a.tsv': lineRows(),
    'lake/m=1/_SUCCESS': '',
  };
  const { json } = workspace(files);
  expect(await json('push job.yaml --data m=2/one.tsv lake/m=1/*.tsv')).toEqual({
    job: 'line',
    data: ['training/line/m=2/one.tsv', 'training/line/m=1/*.tsv'],
    uploaded: ['training/line/m=2/one.tsv', 'training/line/m=1/a.tsv'],
  });
  expect((await json('train .dropscore/jobs/line.yaml')).rows.read).toBe(400);
});

it('promotes with a note, and deletes an alias, a version and a job', async () => {
  const { store, run, json } = workspace({ '.dropscore/jobs/line.yaml': LINE_JOB });
  await registerLines(store, 'line', 2, 3);
  await run('promote line@2 --alias spare --note Testing.');
  expect((await readAliases(store, 'line')).history[1]).toMatchObject({
    note: 'Testing.',
    by: expect.stringContaining(hostname()),
  });
  expect(await run('delete line@2')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('named by "spare"'),
  });
  for (const [what, deleted] of [
    ['line@spare', 'alias'],
    ['line@2', 'version'],
    ['--job line', 'job'],
  ])
    expect(await json(`delete ${what}`)).toMatchObject({ deleted });
  expect([(await listVersions(store, 'line')).length, await listJobNames(store)]).toEqual([1, []]);
});
