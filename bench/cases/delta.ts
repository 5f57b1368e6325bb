// Delta tables, whole process: reading a long log, and bringing a result table up to date.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Receipt } from '../../src/scoring/receipt.js';
import { type Bench, type Case, type Comparison, withinMemory, withinTimeOf } from '../harness/case.js';
import type { Finished } from '../harness/processes.js';
import { append, writeLogOnly } from './delta/tables.js';

export const run: Case = async function* (bench) {
  for (const commits of bench.tiny ? [0] : [0, 1, 10_000]) yield await readingLog(bench, commits);
  yield await scoringAppend(bench);
};

async function readingLog(bench: Bench, commits: number): Promise<Comparison> {
  const fileCount = bench.tiny ? 100 : 100_000;
  const table = `log-${commits}`;
  await writeLogOnly(join(bench.folder, table), fileCount, commits);
  const checked = (finished: Finished) => {
    const { files, peakMB = finished.peakMB } = finished.report<{ files: number; peakMB?: number }>();
    if (files !== fileCount) throw new Error(`It found ${files} files.`);
    return { value: finished.value, peakMB };
  };
  const form =
    commits > 0
      ? `${commits.toLocaleString('en-US')} JSON ${commits > 1 ? 'commits' : 'commit'}`
      : 'a checkpoint';
  return {
    title: `Reading a Delta log of ${fileCount.toLocaleString('en-US')} files in ${form}`,
    contenders: [
      { name: 'dropscore', run: async () => checked(await bench.node('cases/delta/read-log.js', [table])) },
      {
        name: 'deltalake',
        peer: true,
        run: async () => checked(await bench.python('delta_log.py', [table])),
      },
    ],
    targets: [withinMemory('dropscore', 768)],
  };
}

async function scoringAppend(bench: Bench): Promise<Comparison> {
  const [fileCount, rows] = bench.tiny ? [2, 200] : [100, 200_000];
  const at = (name: string) => join(bench.folder, name);
  await append(at('sample'), 0, 1, Math.min(rows, 20_000));
  const models = [{ algorithm: 'boosted-trees', numTrees: bench.tiny ? 2 : 100, maxDepth: 6 }];
  writeFileSync(
    at('job.json'),
    JSON.stringify({ name: 'm', task: 'regression', label: 'y', data: 'sample', models }),
  );
  await bench.cli(['train', 'job.json', '--store', 'store']);
  await append(at('source'), 0, fileCount, rows);
  let version = 0;
  const score = async (into: string, expectedRows: number) => {
    const finished = await bench.cli(['score', 'm', 'source', '--into', into, '--store', 'store', '--json']);
    const { scored } = (JSON.parse(finished.stdout) as Receipt).rows;
    if (scored !== expectedRows) throw new Error(`It scored ${scored} rows, and not ${expectedRows}.`);
    return finished;
  };
  await score('kept', fileCount * rows);
  const [full, appended] = ['all files', 'an append of 1%'];
  return {
    title: `Scoring a Delta table of ${(fileCount * rows).toLocaleString('en-US')} rows into a result table`,
    contenders: [
      {
        name: full,
        run() {
          rmSync(at('fresh'), { recursive: true, force: true });
          return score('fresh', (fileCount + version) * rows);
        },
      },
      {
        name: appended,
        async run() {
          await append(at('source'), ++version, 1, rows);
          return score('kept', rows);
        },
      },
    ],
    targets: [withinTimeOf(appended, [full], 0.1)],
  };
}
