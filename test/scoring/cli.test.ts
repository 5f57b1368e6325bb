import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderStore } from '../../src/store/folder-store.js';
import { dropscore } from '../support/cli.js';
import { lineModel } from '../support/line-model.js';
import { tempFolder } from '../support/temp.js';
import { crown, resultsOf, rows, scoredRows, storeJob } from './support.js';

async function folderWith(files) {
  const cwd = tempFolder();
  const store = folderStore(join(cwd, '.dropscore'));
  await crown(store, 'line');
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  return {
    store,
    cwd,
    run: (line) => dropscore(line.split(' '), { cwd }),
    read: (name) => readFileSync(join(cwd, name), 'utf8'),
    names: () =>
      readdirSync(cwd)
        .filter((name) => name !== '.dropscore')
        .sort(),
  };
}

const ONE_BAD = `${rows(40)}bad\toops\ta\n`;

describe('dropscore score', () => {
  it('prints only rows on standard output, and keeps the rejects in a file that it names', async () => {
    const { run, read } = await folderWith({ 'in.tsv': ONE_BAD });
    const { code, stdout, stderr } = await run('score line in.tsv');
    expect([code, stdout]).toEqual([0, scoredRows(40)]);
    expect(stderr).toContain('1 rejected row to in.rejects.tsv');
    expect(read('in.rejects.tsv')).toContain('42\tx\t');
  });

  it('writes several models to --out in its format, with a receipt, and clears stale rejects', async () => {
    const { store, run, read, names } = await folderWith({
      'in.csv': 'x;kind\n1,234;a\n',
      'out.rejects.tsv': 'old',
    });
    await crown(store, 'line', lineModel(1000));
    const { stdout } = await run(
      'score line@1 line in.csv --read decimal=, --out out.tsv --receipt r.json --json',
    );
    expect(read('out.tsv')).toBe('x\tkind\tline@1_prediction\tline_prediction\n1,234\ta\t2.468\t1234\n');
    expect(JSON.parse(read('r.json'))).toEqual(JSON.parse(stdout));
    expect(names()).toEqual(['in.csv', 'out.tsv', 'r.json']);
  });

  it('holds the rows in its one JSON document when there is no --out', async () => {
    const { run } = await folderWith({ 'in.tsv': rows(2) });
    const document = JSON.parse((await run('score line in.tsv --json')).stdout);
    expect(document).toMatchObject({
      rows: { scored: 2 },
      scored: [{ id: 'row-0', prediction: 10 }, { prediction: 2 }],
    });
  });

  it("fails past the job's maxRejects with rejects and a receipt, and leaves --out as it was", async () => {
    const { store, run, read, names } = await folderWith({ 'in.tsv': ONE_BAD, 'out.tsv': 'earlier' });
    await storeJob(store, 'line', { maxRejects: 0 });
    const { code, stderr } = await run('score line in.tsv --out out.tsv --receipt r.json');
    expect([code, read('out.tsv'), JSON.parse(read('r.json')).state]).toEqual([1, 'earlier', 'failed']);
    expect(stderr).toMatch(/commonest reason.*column "x"/);
    expect(names()).toEqual(['in.tsv', 'out.rejects.tsv', 'out.tsv', 'r.json']);
  });

  it('never overwrites its input', async () => {
    const { run, read } = await folderWith({ 'in.rejects.tsv': rows(2) });
    for (const flags of ['--out ./in.rejects.tsv', '--out in.csv']) {
      const { code, stderr } = await run(`score line in.rejects.tsv ${flags}`);
      expect([code, read('in.rejects.tsv')]).toEqual([1, rows(2)]);
      expect(stderr).toContain('would overwrite the input');
    }
  });
});

describe('dropscore drop and rescore', () => {
  it('score on a folder store, and fetch the result', async () => {
    const { store, run, read } = await folderWith({ 'in.tsv': ONE_BAD });
    expect((await run('drop line in.tsv --out out.tsv')).code).toBe(0);
    expect([read('out.tsv'), read('out.rejects.tsv').split('\n').length]).toEqual([scoredRows(40), 3]);
    await crown(store, 'steep', lineModel(5));
    expect(JSON.parse((await run('rescore line in.tsv --with steep@1 --json')).stdout).state).toBe(
      'succeeded',
    );
    const texts = (await resultsOf(store, 'line')).map(({ text }) => text);
    expect(new Set(texts)).toEqual(new Set([scoredRows(40), scoredRows(40, { slope: 5 })]));
  });

  it('do not wait on a misspelt name', async () => {
    const { run } = await folderWith({ 'in.tsv': rows(1) });
    expect(await run('drop lime in.tsv')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Did you mean "line"?'),
    });
  });
});
