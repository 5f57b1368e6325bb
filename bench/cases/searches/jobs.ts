// The three searches of the HDInsight taxi walkthrough, as job files. The peers' script repeats them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sampleTrips } from '../../../src/local/sample-trips.js';
import type { Bench } from '../../harness/case.js';

const TINY_ROWS = 8000;
const FEATURES =
  'payment_type TrafficTimeBins pickup_hour passenger_count trip_time_in_secs trip_distance fare_amount';

const SEARCHES = {
  linear: {
    task: 'regression',
    label: 'tip_amount',
    tuning: { trainRatio: 0.75 },
    models: [
      {
        algorithm: 'linear',
        regParam: [0.1, 0.01, 0.001],
        fitIntercept: [true, false],
        elasticNetParam: [0.1, 0.5, 0.9],
      },
    ],
  },
  classifier: {
    task: 'classification',
    label: 'tipped',
    models: [
      { algorithm: 'random-forest', maxDepth: [4, 8], numTrees: [5, 10], minInstancesPerNode: [100, 300] },
    ],
  },
  regressor: {
    task: 'regression',
    label: 'tip_amount',
    models: [{ algorithm: 'random-forest', maxDepth: [5, 10], numTrees: [10, 25, 50] }],
  },
};

export const SEARCH_NAMES = Object.keys(SEARCHES);

/** Writes `<name>.json` for each search, and gives the path of the data. */
export function writeJobs(bench: Bench): string {
  const data = bench.tiny ? join(bench.folder, 'trips.tsv') : bench.data('taxi-2013');
  if (bench.tiny) writeFileSync(data, sampleTrips(TINY_ROWS));
  const derive = bench.tiny ? { TrafficTimeBins: 'pickup_hour // 6' } : {};
  for (const [name, search] of Object.entries(SEARCHES)) {
    const job = { name, ...search, data, derive, features: FEATURES.split(' '), holdout: 0.25 };
    writeFileSync(join(bench.folder, `${name}.json`), JSON.stringify(job));
  }
  return data;
}
