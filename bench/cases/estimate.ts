// An estimate for all 173 million trips of 2013, from what the real steps cost a row on one core.
import type { Case, Contender, Sample } from '../harness/case.js';
import { type Measured, measure } from './estimate/measure.js';
import { estimate, jobsOf } from './estimate/stages.js';

const INSTANCES = [1, 10, 100];
const ACTIVITIES: Record<keyof Measured['seconds'], string> = {
  cut: 'finding row boundaries',
  score: 'scoring a shard',
  prepare: 'preparing a shard',
  check: 'checking the rows',
  pass: 'a logistic pass',
  bin: 'binning',
  tree: 'a forest tree',
  round: 'a boosting round',
  refit: 'measuring the model',
};

const figure = (name: string, sample: Sample): Contender => ({ name, once: true, run: async () => sample });

export const run: Case = async function* (bench) {
  const measured = await measure(bench, bench.tiny ? 4000 : 1_000_000);
  const { raw, scored, prepared } = measured.bytes;
  yield {
    title: `Measured on one core. A row is ${raw.toFixed(0)} bytes, ${scored.toFixed(0)} scored and ${prepared.toFixed(0)} prepared`,
    unit: 'ns a row',
    contenders: Object.entries(ACTIVITIES).map(([key, name]) =>
      figure(name, { value: 1e9 * measured.seconds[key as keyof typeof ACTIVITIES] }),
    ),
    targets: [],
  };
  for (const [title, stages] of Object.entries(jobsOf(measured))) {
    const contenders = INSTANCES.map((instances) => {
      const { seconds, gigabyteSeconds, longest } = estimate(stages, instances);
      const figures = {
        'GB-seconds': Number(gigabyteSeconds.toPrecision(2)),
        'longest stage, %': Math.round((100 * longest.seconds) / seconds),
      };
      return figure(`${instances} × 4 GB, longest stage: ${longest.name}`, { value: seconds / 60, figures });
    });
    yield { title: `ESTIMATE for 173 million trips: ${title}`, unit: 'minutes', contenders, targets: [] };
  }
};
