// Trees on more rows than a 1 GB instance holds, whole process: beside a tenth of the rows, and beside the largest
// sample that fits.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TrainingResult } from '../../src/training/result.js';
import { type Case, type Contender, withinMemory, withinTimeOf } from '../harness/case.js';
import { writeTable } from './shapes/tables.js';

const MEMORY_MB = 1024;
/** With less, ten million rows show these models all that they can hold, and more rows change nothing. */
const NOISE = 3;
const MODELS = [
  { algorithm: 'boosted-trees', numTrees: 48, maxDepth: 10, stepSize: 0.3 },
  { algorithm: 'random-forest', numTrees: 8, maxDepth: 15, featureSubsetStrategy: 'all' },
];
const [FEW, MANY, SAMPLE] = ['a tenth of the rows', 'all rows', 'a sample that fits'];

export const run: Case = async function* (bench) {
  const rows = bench.tiny ? 3000 : 50_000_000;
  const write = (name: string, count: number, firstRow = 0, noise = NOISE) =>
    writeTable(join(bench.folder, name), { rows: count, numbers: 12, classes: 0, firstRow, noise });
  await write('many.parquet', rows);
  await write('few.parquet', rows / 10);
  // Without noise, so that the RMSE is the model's own error.
  await write('test.parquet', rows / 50, rows, 0);
  for (const model of bench.tiny ? MODELS.slice(1) : MODELS) {
    let subsamples = 1;
    const contender = (name: string, data: string): Contender => ({
      name,
      once: true,
      async run() {
        const sample = name === SAMPLE ? 0.98 / subsamples : 1;
        const job = {
          name: 'large',
          task: 'regression',
          label: 'label',
          data,
          sample,
          holdout: 0.02,
          split: {},
          models: [model],
        };
        writeFileSync(join(bench.folder, 'job.json'), JSON.stringify(job));
        const { value, peakMB, stdout } = await bench.cli(['train', 'job.json', '--json'], {
          env: { DROPSCORE_MEMORY_MB: String(MEMORY_MB) },
        });
        const { warnings }: TrainingResult = JSON.parse(stdout);
        subsamples = Number(/on (\d+) disjoint/.exec(warnings.join())?.[1] ?? 1);
        const { rmse } = JSON.parse(
          (await bench.cli(['evaluate', 'large', 'test.parquet', '--json'])).stdout,
        );
        rmSync(join(bench.folder, '.dropscore'), { recursive: true });
        return { value, peakMB, figures: { subsamples, rmse } };
      },
    });
    yield {
      title: `${Object.entries(model).flat().slice(1).join(' ')}: ${rows} rows of 12 numbers in ${MEMORY_MB} MB`,
      contenders: [
        contender(FEW, 'few.parquet'),
        contender(MANY, 'many.parquet'),
        contender(SAMPLE, 'many.parquet'),
      ].slice(bench.tiny ? 2 : 0),
      targets: [
        withinTimeOf(MANY, [FEW], 12),
        withinMemory(MANY, MEMORY_MB),
        {
          text: `RMSE of ${MANY} over that of ${SAMPLE}`,
          needs: [MANY, SAMPLE],
          measure: (results) => Number(results[MANY].figures?.rmse) / Number(results[SAMPLE].figures?.rmse),
          atMost: 1,
        },
      ],
    };
  }
};
