// The six models of the walkthrough that scores with Spark: linear, forest and boosted, for each of two labels.
// The files carry the labels, so dropscore also measures each model and its drift, which no peer does.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Bench } from '../../harness/case.js';

const JOBS = [
  { name: 'tip', task: 'regression', label: 'tip_amount', linear: 'linear' },
  { name: 'tipped', task: 'classification', label: 'tipped', linear: 'logistic' },
];

export const SIX_MODELS = JOBS.flatMap(({ name }) =>
  ['boosted', 'forest', 'linear'].map((entry) => `${name}@${entry}`),
);
export const ONE_MODEL = SIX_MODELS.slice(0, 1);

const TRAFFIC = `CASE WHEN pickup_hour BETWEEN 7 AND 10 THEN 'AMRush' WHEN pickup_hour BETWEEN 11 AND 15 THEN 'Afternoon'
  WHEN pickup_hour BETWEEN 16 AND 19 THEN 'PMRush' ELSE 'Night' END`;
const CATEGORICAL = ['vendor_id', 'rate_code', 'payment_type', 'traffic'];
const NUMERIC = [
  'pickup_hour',
  'weekday',
  'passenger_count',
  'trip_time_in_secs',
  'trip_distance',
  'fare_amount',
];

export async function trainModels(bench: Bench, data: string): Promise<void> {
  for (const { linear, ...job } of JOBS) {
    const path = join(bench.folder, `${job.name}.json`);
    const models = [
      { name: 'boosted', algorithm: 'boosted-trees', numTrees: 100, maxDepth: 6, stepSize: 0.1 },
      { name: 'forest', algorithm: 'random-forest', numTrees: 10, maxDepth: 5 },
      { name: 'linear', algorithm: linear, regParam: 0.01 },
    ];
    const features = [...CATEGORICAL, ...NUMERIC];
    const settings = {
      derive: { traffic: TRAFFIC },
      features,
      categorical: ['rate_code'],
      tuning: { trainRatio: 0.75 },
    };
    writeFileSync(path, JSON.stringify({ ...job, ...settings, models }));
    await bench.cli(['train', path, '--data', data]);
  }
}
