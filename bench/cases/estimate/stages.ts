// From measured costs of a row to a year's work on Azure. docs/scale-estimate.md gives the assumptions.
import { maxFoldRows } from '../../../src/dataset/thinning.js';
import { readSettings } from '../../../src/runtime/settings.js';
import { SHARDS_PER_RANGE } from '../../../src/table/text/cut-ranges.js';
import { RANGES_PER_STRIDE, shortestRange, treeRangesOf } from '../../../src/training/fitting/layout.js';
import { rangeRowsOf } from '../../../src/training/fitting/linear.js';
import type { Size } from '../../../src/training/fitting/memory.js';
import type { Measured } from './measure.js';

const TRIPS = 173e6;
const MONTHS = 12;
const INSTANCE = { gigabytes: 4, cores: 2 };
const STORAGE_BYTES_A_SECOND = 60e6;
/** These two are what test/engine/scale.engine.ts measures on Microsoft's engine, over Azurite. */
const BARRIER_SECONDS = 0.14;
const CALLS_A_SECOND = 80;
/** The most calls at once of a scoring run, and of a training run's reading. */
const WIDTH = { scoring: 200, training: 64 };

const { environment } = readSettings({ DROPSCORE_MEMORY_MB: String(1024 * INSTANCE.gigabytes) });

/** Calls that share some work evenly, and are all waited for. */
interface Stage {
  name: string;
  calls: number;
  /** Of one core, and moved to or from storage, for all calls together. */
  seconds: number;
  bytes: number;
  width?: number;
  /** A call has its instance to itself, and uses every core. */
  alone?: boolean;
  repeats?: number;
}

function costOf(
  { name, calls, seconds, bytes, width = calls, alone, repeats = 1 }: Stage,
  instances: number,
) {
  const seats = alone ? 1 : INSTANCE.cores;
  const atOnce = Math.min(calls, width, instances * seats);
  const callSeconds = (seconds / (alone ? INSTANCE.cores : 1) + bytes / STORAGE_BYTES_A_SECOND) / calls;
  const waiting = Math.ceil(calls / width) * BARRIER_SECONDS + calls / CALLS_A_SECOND;
  const working = Math.ceil(calls / atOnce) * callSeconds;
  // An instance is billed whole, also through the waits.
  const billed = Math.ceil(atOnce / seats) * INSTANCE.gigabytes;
  return { name, seconds: repeats * (working + waiting), billed };
}

export function estimate(stages: Stage[], instances: number) {
  const costs = stages.map((stage) => costOf(stage, instances));
  return {
    seconds: costs.reduce((sum, { seconds }) => sum + seconds, 0),
    gigabyteSeconds: costs.reduce((sum, { seconds, billed }) => sum + seconds * billed, 0),
    longest: costs.reduce((a, b) => (b.seconds > a.seconds ? b : a)),
  };
}

/** The stages of each job, by its title. */
export function jobsOf(measured: Measured): Record<string, Stage[]> {
  const { seconds, bytes, passes, data } = measured;
  const { job } = data.plan;
  const shards = Math.ceil((TRIPS * bytes.raw) / environment.shardBytes);
  const stage = (name: string, calls: number, rowSeconds: number, rowBytes: number, more = {}): Stage => ({
    name,
    calls,
    seconds: TRIPS * rowSeconds,
    bytes: TRIPS * rowBytes,
    ...more,
  });
  const cutting = (files: number, width: number) => {
    // The join scans each file's first range.
    const first = (files * SHARDS_PER_RANGE) / shards;
    return [
      stage('finding row boundaries', Math.ceil(shards / SHARDS_PER_RANGE), seconds.cut, bytes.raw, {
        width,
      }),
      stage('joining the boundaries', files, first * seconds.cut, first * bytes.raw),
    ];
  };
  const scoring = (files: number) => [
    ...cutting(files, files * WIDTH.scoring),
    stage('scoring shards', shards, seconds.score, bytes.raw + bytes.scored, {
      width: files * WIDTH.scoring,
    }),
  ];

  const size = sizeOf(measured);
  const stride = Math.ceil(size.scored / maxFoldRows(size.classes, environment.memoryBytes));
  const width = WIDTH.training;
  const training = (fitting: Stage[]) => [
    ...cutting(MONTHS, width),
    stage('preparing shards', shards, seconds.prepare, bytes.raw + bytes.prepared, { width }),
    stage('merging the manifest', 1, 0, 0),
    stage('thinning', width, seconds.check, bytes.prepared),
    stage('checking the rows', 1, seconds.check / stride, bytes.prepared / stride),
    ...fitting,
    stage('measuring the thinned holdout', 1, seconds.refit / stride, (2 * bytes.prepared) / stride),
    stage('measuring the holdout', RANGES_PER_STRIDE * stride, seconds.refit, bytes.prepared, { width }),
  ];

  const linear = (repeats: number) => {
    const shortest = shortestRange({ ...data, plan: { ...data.plan, ...environment } }, 1);
    const ranges = Math.ceil(size.training / rangeRowsOf(size.training, shortest, width));
    return training([
      stage('passes', ranges, seconds.pass, bytes.prepared, { repeats }),
      stage('solver steps', 1, 0, 0, { repeats }),
    ]);
  };
  const trees = (title: string, entry: number, treeSeconds: number) => {
    const { candidates } = job.models[entry];
    const { count = 1, inTurn, subsamples = 1 } = treeRangesOf(candidates, size, environment) ?? {};
    const { numTrees } = candidates[0].params as { numTrees: number };
    // Any call may land on a fresh instance, which reads all rows and bins its subsample, on one core.
    const more = { alone: true, width: inTurn ? 1 : job.tuning.parallelism };
    const work = (numTrees * treeSeconds + count * INSTANCE.cores * seconds.bin) / subsamples;
    const growing = stage('growing trees', count, work, count * bytes.prepared, more);
    return { [`${title}, ${subsamples} subsamples`]: training([growing]) };
  };
  return {
    'scoring 12 files': scoring(MONTHS),
    'scoring one file': scoring(1),
    'linear regression': linear(2),
    [`logistic regression, ${passes} passes`]: linear(passes),
    ...trees('forest', 1, seconds.tree),
    ...trees('boosting', 2, seconds.round),
  };
}

function sizeOf({ data: { manifest } }: Measured): Size {
  const { read, training, holdout } = manifest.rows;
  const scale = TRIPS / read;
  return { training: scale * training, scored: scale * holdout, features: manifest.terms.length, classes: 2 };
}
