// Training on ten times the rows, whole process: from one generated CSV to a registered model.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TrainingResult } from '../../src/training/result.js';
import { type Case, type Contender, withinMemory, withinTimeOf } from '../harness/case.js';
import { writeRows } from './training-scale/rows.js';

const MODELS = [
  { label: 'amount', model: { algorithm: 'boosted-trees', numTrees: 50, maxDepth: 6 } },
  { label: 'high', model: { algorithm: 'random-forest', numTrees: 10, maxDepth: 8 } },
  { label: 'high', model: { algorithm: 'logistic', regParam: 0.001 } },
];
/** Small, so that nearly every row is trained on. */
const HOLDOUT = 0.02;
const LEAST_QUALITY = 0.75;

export const run: Case = async function* (bench) {
  const sizes = bench.tiny ? [2000, 20_000] : [1_000_000, 10_000_000];
  for (const rows of sizes) writeRows(join(bench.folder, `${rows}.csv`), rows);
  const [few, many] = sizes.map((rows) => `${rows.toLocaleString('en-US')} rows`);

  for (const { label, model } of bench.tiny ? MODELS.slice(0, 1) : MODELS) {
    const isRegression = label === 'amount';
    const job = {
      name: 'scale',
      task: isRegression ? 'regression' : 'classification',
      formula: `${label} ~ . - ${isRegression ? 'high' : 'amount'}`,
      holdout: HOLDOUT,
      models: [model],
    };
    writeFileSync(join(bench.folder, 'job.json'), JSON.stringify(job));
    const contender = (name: string, rowCount: number): Contender => ({
      name,
      once: name === many,
      async run() {
        const store = mkdtempSync(join(bench.folder, 'store-'));
        const args = ['train', 'job.json', '--data', `${rowCount}.csv`, '--store', store, '--json'];
        const { value, peakMB, stdout } = await bench.cli(args);
        rmSync(store, { recursive: true });
        const { rows, models }: TrainingResult = JSON.parse(stdout);
        const metric = isRegression ? 'r2' : 'auc';
        const quality = models[0].holdout?.[metric] ?? Number.NaN;
        if (rows.training + rows.holdout !== rowCount || !(quality >= LEAST_QUALITY))
          throw new Error(`It used ${rows.training + rows.holdout} rows, and reached ${metric} ${quality}.`);
        return { value, peakMB, figures: { [metric]: quality } };
      },
    });
    yield {
      title: `Training on 12 features, whole process: ${Object.entries(model).flat().slice(1).join(' ')}`,
      contenders: [contender(few, sizes[0]), contender(many, sizes[1])],
      targets: [withinTimeOf(many, [few], 12), withinMemory(many, 1500)],
    };
  }
};
