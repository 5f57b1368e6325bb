// Boosting from columns in memory to a model: binning counts, and reading the file and starting up do not.
import {
  type Case,
  type Contender,
  fasterThan,
  type Results,
  type Sample,
  type Target,
  withinTimeOf,
} from '../harness/case.js';
import { type Running, THREADS } from '../harness/processes.js';
import { writeTrips } from './boosting/trips.js';

const TASKS = [
  { label: 'tip_amount', metric: 'r2', leastQuality: 0.3, hasSpark: true },
  { label: 'tipped', metric: 'auc', leastQuality: 0.8, hasSpark: false },
];
const NATIVE = ['LightGBM', 'XGBoost'];
/** Learners that are equally good differ by about this much on 169,000 held-out rows. */
const QUALITY_TOLERANCE = 0.002;
/** A model this far behind the best is wrong, and its time means nothing. Spark, with fewer bins, trails a little. */
const WRONG_BY = 0.05;

async function sampleOf(running: Running): Promise<Sample> {
  const { peakMB, report } = await running;
  const { seconds, ...figures } = report<{ seconds: number }>();
  return { value: seconds, peakMB, figures };
}

export const run: Case = async function* (bench) {
  const rows = await writeTrips(bench);
  for (const { label, metric, leastQuality, hasSpark } of TASKS) {
    const args = [bench.folder, label, String(THREADS)];
    const peer = (name: string, once = false): Contender => ({
      name,
      peer: true,
      once,
      run: () => sampleOf(bench.python('boosting.py', [name, ...args])),
    });
    const quality = (results: Results, name: string) => results[name].figures?.[metric] ?? Number.NaN;
    const asGood: Target = {
      text: `${metric} that dropscore lacks to the better of ${NATIVE.join(', ')}`,
      needs: ['dropscore', ...NATIVE],
      measure: (results) =>
        Math.max(...NATIVE.map((name) => quality(results, name))) - quality(results, 'dropscore'),
      atMost: QUALITY_TOLERANCE,
    };
    yield {
      title: `Boosting ${label}: 100 trees of depth 6, ${rows} rows, ${THREADS} threads, binning included`,
      contenders: [
        { name: 'dropscore', run: () => sampleOf(bench.node('cases/boosting/ours.js', args)) },
        ...NATIVE.map((name) => peer(name)),
        // Spark takes minutes, so it runs one task, once.
        ...(hasSpark ? [peer('Spark', true)] : []),
      ],
      targets: [
        withinTimeOf('dropscore', NATIVE, 1.25),
        asGood,
        ...(hasSpark ? [fasterThan('dropscore', ['Spark'], 15)] : []),
      ],
      check(results) {
        const qualities = Object.keys(results).map((name) => quality(results, name));
        const floor = Math.max(leastQuality, ...qualities.map((best) => best - WRONG_BY));
        if (qualities.some((value) => !(value >= floor)))
          throw new Error(`A model's ${metric} is under ${floor}.`);
      },
    };
  }
};
