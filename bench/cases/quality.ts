// What `init` then `train` gives with no edit, beside the peers' defaults: loss on a test file, and seconds.
// Each repeat is another split, which all contenders share.
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Bench, Case, Contender, Results, Sample, Target } from '../harness/case.js';
import { type PublicTable, TABLES, writeSplit } from './quality/tables.js';
import { writeRows } from './training-scale/rows.js';

const OURS = 'dropscore';
const PEERS = { CatBoost: 'catboost', LightGBM: 'lightgbm', 'LightGBM, ten trials': 'lightgbm-tuned' };
const GENERATED: PublicTable = {
  path: 'generated.csv',
  label: 'amount',
  task: 'regression',
  leaks: ['high'],
};

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;
const geometricMean = (values: number[]) => Math.exp(mean(values.map(Math.log)));

/** The time is that of `init` and `train`. The peers' includes their predictions, which take a small part of it. */
async function ours(bench: Bench, table: PublicTable, cwd: string): Promise<Sample> {
  const init = await bench.cli(['init', 'train.csv', '--label', table.label, '--name', 'job'], { cwd });
  if (!readFileSync(join(cwd, 'job.yaml'), 'utf8').includes(`task: ${table.task}`))
    throw new Error(`init did not choose ${table.task}.`);
  const train = await bench.cli(['train', 'job.yaml'], { cwd });
  const measured = JSON.parse((await bench.cli(['evaluate', 'job', 'test.csv', '--json'], { cwd })).stdout);
  rmSync(join(cwd, '.dropscore'), { recursive: true });
  const loss = table.task === 'regression' ? measured.rmse : measured.logLoss;
  return { value: init.value + train.value, peakMB: train.peakMB, figures: { loss } };
}

const ratio = (figure: string, text: string, atMost: number): Target => ({
  text,
  needs: [OURS],
  measure: (results: Results) => results[OURS].figures?.[figure] ?? Number.NaN,
  atMost,
});

export const run: Case = async function* (bench) {
  if (bench.tiny) writeRows(join(bench.folder, GENERATED.path), 400);
  /** By contender: shape [tables][splits]. */
  const samples = new Map<string, Sample[][]>();
  for (const table of bench.tiny ? [GENERATED] : TABLES) {
    const source = bench.tiny ? join(bench.folder, table.path) : bench.data(table.path);
    const contender = (name: string, measure: (folder: string) => Promise<Sample>): Contender => {
      const splits: Sample[] = [];
      samples.set(name, [...(samples.get(name) ?? []), splits]);
      const run = async () => {
        const folder = join(bench.folder, 'split');
        rmSync(folder, { recursive: true, force: true });
        mkdirSync(folder);
        writeSplit(source, table, splits.length, folder);
        splits.push(await measure(folder));
        return splits[splits.length - 1];
      };
      return { name, peer: name !== OURS, run };
    };
    const peers = Object.entries(PEERS).map(([name, peer]) =>
      contender(name, async (folder) => {
        const { value, peakMB, report } = await bench.python('quality.py', [
          peer,
          folder,
          JSON.stringify(table),
        ]);
        return { value, peakMB, figures: report<{ loss: number }>() };
      }),
    );
    yield {
      title: `${basename(table.path)}: ${table.task === 'regression' ? 'RMSE' : 'log loss'} of ${table.label}`,
      contenders: [contender(OURS, (folder) => ours(bench, table, folder)), ...peers],
      targets: [],
    };
  }
  if (bench.tiny) return;

  const byTable = (name: string, pick: (sample: Sample) => number) =>
    (samples.get(name) ?? []).map((splits) => mean(splits.map(pick)));
  const overCatBoost = (name: string, pick: (sample: Sample) => number) =>
    byTable(name, pick).map((value, table) => value / byTable('CatBoost', pick)[table]);
  const summary = (name: string): Sample => {
    const losses = overCatBoost(name, ({ figures }) => figures?.loss ?? Number.NaN);
    return {
      value: byTable(name, ({ value }) => value).reduce((sum, seconds) => sum + seconds, 0),
      figures: {
        loss: geometricMean(losses),
        worstLoss: Math.max(...losses),
        time: geometricMean(overCatBoost(name, ({ value }) => value)),
      },
    };
  };
  yield {
    title: "All tables: seconds in all, then ratios to CatBoost's means over the splits",
    contenders: [...samples.keys()].map((name) => ({ name, once: true, run: async () => summary(name) })),
    targets: [
      ratio('loss', "geometric mean of our loss over CatBoost's", 0.97),
      ratio('worstLoss', "our loss over CatBoost's on the worst table", 1.1),
      ratio('time', "geometric mean of our time over CatBoost's", 2),
    ],
  };
};
