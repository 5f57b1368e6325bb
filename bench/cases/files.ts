// A TSV in, a scored TSV out, each contender as a whole process. The models are trained beforehand.
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Case,
  type Contender,
  fasterThan,
  type Sample,
  withinMemory,
  withinTimeOf,
} from '../harness/case.js';
import { THREADS } from '../harness/processes.js';
import { checkOutput } from './files/check.js';
import { ONE_MODEL, SIX_MODELS, trainModels } from './files/models.js';
import { scoreThroughApp } from './files/through-app.js';
import { writeTrainingTrips, writeTrips } from './files/trips.js';

const [OURS, SIX, COPY] = ['dropscore', 'dropscore, six models', 'DuckDB copying'];
const [POLARS, SPARK] = ['Polars + XGBoost', 'PySpark'];

export const run: Case = async function* (bench) {
  const rows = bench.tiny ? 2000 : 1_000_000;
  const [training, input, out] = ['train.tsv', 'trips.tsv', 'out.tsv'].map((name) =>
    join(bench.folder, name),
  );
  writeTrainingTrips(bench, training);
  await trainModels(bench, training);
  writeTrips(bench, input, rows);

  const contender = (
    name: string,
    start: () => Promise<Sample>,
    expected: { rows: number; added: number },
  ): Contender => ({
    name,
    async run() {
      const { value, peakMB } = await start();
      const figures = await checkOutput(out, expected);
      rmSync(out, { recursive: true });
      return { value, peakMB, figures };
    },
  });
  const score = (models: string[], file: string) => () => bench.cli(['score', ...models, file, '--out', out]);
  const peer = (name: string, script: string, once: boolean): Contender => {
    const model = join(bench.folder, `${script}.model`);
    const scoring = contender(name, () => bench.python(script, ['score', model, input, out]), {
      rows,
      added: 1,
    });
    let trained: Promise<unknown> | undefined;
    return {
      name,
      peer: true,
      once,
      async run() {
        trained ??= bench.python(script, ['train', model, training]);
        await trained;
        return scoring.run();
      },
    };
  };

  yield {
    title: `Scoring a TSV of ${rows} rows of ${Math.round(statSync(input).size / rows)} bytes with 100 trees of depth 6, whole process`,
    contenders: [
      contender(OURS, score(ONE_MODEL, input), { rows, added: 1 }),
      contender(SIX, score(SIX_MODELS, input), { rows, added: 9 }),
      contender(COPY, () => bench.node('cases/files/duckdb-copy.js', [input, out, String(THREADS)]), {
        rows,
        added: 0,
      }),
      peer(POLARS, 'files_polars.py', false),
      peer(SPARK, 'files_spark.py', true),
    ],
    targets: [
      fasterThan(OURS, [SPARK], 8),
      fasterThan(OURS, [POLARS]),
      withinTimeOf(OURS, [COPY], 1.3),
      withinTimeOf(SIX, [OURS], 1.5),
    ],
  };

  const large = join(bench.folder, 'large.tsv');
  writeTrips(bench, large, 10 * rows);
  const ways = [
    { way: 'by the command, whole process', once: false, start: (file: string) => score(ONE_MODEL, file) },
    {
      way: 'by the app on Azurite, request to receipt',
      once: true,
      start: (file: string) => () => scoreThroughApp(bench, ONE_MODEL[0], file, out),
    },
  ];
  const [few, many] = [`${rows} rows`, `${10 * rows} rows`];
  for (const { way, once, start } of ways) {
    yield {
      title: `Scoring a TSV ten times as long ${way}`,
      contenders: [
        ...(bench.tiny ? [] : [{ ...contender(few, start(input), { rows, added: 1 }), once }]),
        { ...contender(many, start(large), { rows: 10 * rows, added: 1 }), once },
      ],
      targets: [withinTimeOf(many, [few], 11), withinMemory(many, 768)],
    };
  }
};
