// The taxi walkthrough's three searches on all of taxi-2013, from Parquet files to saved and measured models.
// dropscore starts a process for each search; a peer starts one for all three, and reads the files once.
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunRecord } from '../../src/store/runs.js';
import { type TrainingResult, trainingResultSchema } from '../../src/training/result.js';
import {
  type Bench,
  type Case,
  type Contender,
  fasterThan,
  type Sample,
  withinTimeOf,
} from '../harness/case.js';
import { THREADS } from '../harness/processes.js';
import { SEARCH_NAMES, writeJobs } from './searches/jobs.js';

/** Each contender draws its own 169,000 held-out rows, on which R² varies by about 0.005. */
const QUALITY_TOLERANCE = 0.03;
const LEAST_QUALITY = 0.2;
const POLL_MILLISECONDS = 50;

function qualityOf({ models: [{ holdout }] }: TrainingResult): number {
  return holdout?.auc ?? holdout?.r2 ?? Number.NaN;
}

async function onCommandLine(bench: Bench): Promise<Sample> {
  const store = mkdtempSync(join(bench.folder, 'store-'));
  const sample = { value: 0, peakMB: 0, figures: {} as Record<string, number> };
  for (const name of SEARCH_NAMES) {
    const {
      value,
      peakMB = 0,
      stdout,
    } = await bench.cli(['train', `${name}.json`, '--store', store, '--json']);
    sample.value += value;
    sample.peakMB = Math.max(sample.peakMB, peakMB);
    sample.figures[name] = qualityOf(JSON.parse(stdout));
  }
  return sample;
}

/** From the first request to the last run's end, on an app that has just started and has trained nothing. */
async function throughOrchestration(bench: Bench): Promise<Sample> {
  const cwd = mkdtempSync(join(bench.folder, 'app-'));
  const app = bench.cli(['dev', '--port', '0', '--json'], { cwd });
  try {
    const ready = once(createInterface(app.child.stdout), 'line');
    const [line] = await Promise.race([ready, app.then(({ stdout }) => [stdout])]);
    const { url, key, storage } = JSON.parse(line);
    for (const name of SEARCH_NAMES) await bench.cli(['push', `${name}.json`, '--store', storage]);
    const ask = async (path: string, method = 'GET') =>
      (await (
        await fetch(`${url}/api/${path}`, { method, headers: { 'x-functions-key': key } })
      ).json()) as RunRecord;

    const figures: Record<string, number> = {};
    const began = performance.now();
    for (const name of SEARCH_NAMES) {
      let run = await ask(`jobs/${name}/train`, 'POST');
      do {
        await sleep(POLL_MILLISECONDS);
        run = await ask(`runs/${run.id}`);
      } while (run.state === 'queued' || run.state === 'running');
      if (run.state !== 'succeeded') throw new Error(`The run of ${name} ${run.state}: ${run.error}`);
      figures[name] = qualityOf(trainingResultSchema.parse(run.result));
    }
    return { value: (performance.now() - began) / 1000, figures };
  } finally {
    await app.stop();
  }
}

export const run: Case = async function* (bench) {
  const data = writeJobs(bench);
  const peer = (name: string): Contender => ({
    name,
    peer: true,
    once: true,
    async run() {
      const { value, peakMB, report } = await bench.python('searches.py', [name, data, String(THREADS)]);
      return { value, peakMB, figures: report<Record<string, number>>() };
    },
  });
  yield {
    title: "The taxi walkthrough's three searches, whole process",
    contenders: [
      { name: 'dropscore', run: () => onCommandLine(bench) },
      { name: 'dropscore on Azurite', run: () => throughOrchestration(bench) },
      peer('scikit-learn'),
      peer('Spark'),
    ],
    targets: [
      fasterThan('dropscore', ['Spark'], 15),
      fasterThan('dropscore', ['scikit-learn'], 3),
      withinTimeOf('dropscore on Azurite', ['dropscore'], 2),
    ],
    check(results) {
      for (const name of SEARCH_NAMES) {
        const qualityIn = (contender: string) => results[contender].figures?.[name] ?? Number.NaN;
        const qualities = Object.keys(results).map(qualityIn);
        const floor = Math.max(LEAST_QUALITY, Math.max(...qualities) - QUALITY_TOLERANCE);
        if (qualities.some((quality) => !(quality >= floor)))
          throw new Error(`The ${name} search gave ${qualities.join(', ')}, and all must reach ${floor}.`);
        if (results['dropscore on Azurite'] && qualityIn('dropscore on Azurite') !== qualityIn('dropscore'))
          throw new Error(`The ${name} search gave another model on Azurite than on the command line.`);
      }
    },
  };
};
