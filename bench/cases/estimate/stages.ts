// From measured costs of a row to a year's work on Azure. docs/scale-estimate.md gives the assumptions.
import { messageOf } from '../../../src/base/errors.js';
import { readSettings } from '../../../src/runtime/settings.js';
import { SHARDS_PER_RANGE } from '../../../src/table/text/cut-ranges.js';
import { shortestRange, treeRangesOf } from '../../../src/training/fitting/layout.js';
import { rangeRowsOf } from '../../../src/training/fitting/linear.js';
import { checkMemory, type Size } from '../../../src/training/fitting/memory.js';
import type { Measured } from './measure.js';

const TRIPS = 173e6;
const MONTHS = 12;
const INSTANCE = { gigabytes: 4, cores: 2 };
const STORAGE_BYTES_A_SECOND = 60e6;
const BARRIER_SECONDS = 2;
const CALLS_A_SECOND = 100;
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
  const cutting = (files: number) => stage('finding row boundaries', files, seconds.cut, bytes.raw);
  const scoring = (files: number) => [
    stage('finding row boundaries', Math.ceil(shards / SHARDS_PER_RANGE), seconds.cut, bytes.raw, {
      width: files * WIDTH.scoring,
    }),
    // The join scans each file's first range.
    stage(
      'joining the boundaries',
      files,
      (seconds.cut * files * SHARDS_PER_RANGE) / shards,
      (bytes.raw * files * SHARDS_PER_RANGE) / shards,
    ),
    stage('scoring shards', shards, seconds.score, bytes.raw + bytes.scored, {
      width: files * WIDTH.scoring,
    }),
  ];
  const training = (sample: number, fitting: Stage[]) => [
    cutting(MONTHS),
    stage('preparing shards', shards, seconds.prepare, bytes.raw + sample * bytes.prepared, {
      width: WIDTH.training,
    }),
    stage('surveying', 1, sample * seconds.survey, sample * bytes.prepared),
    ...fitting,
    stage('measuring the model', 1, sample * seconds.refit, 2 * sample * bytes.prepared),
  ];

  const linear = (repeats: number) => {
    const rows = sizeOf(measured, 1).training;
    const shortest = shortestRange({ ...data, plan: { ...data.plan, ...environment } }, 1);
    const ranges = Math.ceil(rows / rangeRowsOf(rows, shortest, WIDTH.training));
    return training(1, [
      stage('passes', ranges, seconds.pass, bytes.prepared, { repeats }),
      stage('solver steps', 1, 0, 0, { repeats }),
    ]);
  };
  const trees = (title: string, entry: number, treeSeconds: number) => {
    const sample = sampleThatFits(measured, entry);
    const { candidates } = job.models[entry];
    const {
      count = 1,
      inTurn,
      subsamples = 1,
    } = treeRangesOf(candidates, sizeOf(measured, sample), environment) ?? {};
    const { numTrees } = candidates[0].params as { numTrees: number };
    // Any piece may land on a fresh instance, which reads the rows twice to bin them, on one core.
    const more = { alone: true, width: inTurn ? 1 : job.tuning.parallelism };
    const work = sample * ((numTrees * treeSeconds) / subsamples + count * INSTANCE.cores * seconds.bin);
    const growing = stage('growing trees', count, work, 2 * count * sample * bytes.prepared, more);
    return { [`${title}, sample ${sample}, ${subsamples} subsamples`]: training(sample, [growing]) };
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

function sizeOf({ data: { manifest } }: Measured, sample: number): Size {
  const { read, training, holdout } = manifest.rows;
  const scale = (sample * TRIPS) / read;
  return { training: scale * training, scored: scale * holdout, features: manifest.terms.length, classes: 2 };
}

/** 1, or what the refusal of all rows would advise. */
function sampleThatFits(measured: Measured, entry: number): number {
  const { job } = measured.data.plan;
  try {
    checkMemory({ ...job, models: [job.models[entry]] }, sizeOf(measured, 1), environment);
    return 1;
  } catch (error) {
    const advised = /sample: ([\d.]+)/.exec(messageOf(error));
    if (!advised) throw error;
    return Number(advised[1]);
  }
}
