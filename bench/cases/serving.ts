// Scoring over HTTP. The client shares the cores with the server, and checks every answer.
import { count } from '../../src/base/words.js';
import { type Case, type Contender, fasterThan, type Sample, type Target } from '../harness/case.js';
import { THREADS } from '../harness/processes.js';
import { type Endpoint, firstAnswer, putUnderLoad } from './serving/load.js';
import { freePort, prepareDropscore, prepareMlflow, type Server, writeJob } from './serving/servers.js';

const CONNECTIONS = 16;
/** One worker is MLflow's default, and starts soonest. With one for each core, it answers most. */
const ONE_WORKER = 'MLflow';
const ALL_WORKERS = `MLflow, ${THREADS} workers`;

type Measure = (endpoint: Endpoint, secondsToFirstAnswer: number) => Promise<Sample>;

function contendersOf(servers: Record<string, Server | undefined>, measure: Measure): Contender[] {
  const run = async (start: Server) => {
    const port = await freePort();
    const began = performance.now();
    const endpoint = start(port);
    try {
      await firstAnswer(endpoint);
      const sample = await measure(endpoint, (performance.now() - began) / 1000);
      return { ...sample, peakMB: endpoint.process.peakMB() };
    } finally {
      await endpoint.process.stop();
    }
  };
  return Object.entries(servers).flatMap(([name, start]) => (start ? { name, run: () => run(start) } : []));
}

const loadTargets = (peer: string): Target[] => [
  {
    text: `requests a second of dropscore over ${peer}`,
    needs: ['dropscore', peer],
    measure: (results) => results.dropscore.value / results[peer].value,
    atLeast: 5,
  },
  {
    text: `p99 of dropscore over ${peer}`,
    needs: ['dropscore', peer],
    measure: (results) => Number(results.dropscore.figures?.p99ms) / Number(results[peer].figures?.p99ms),
    atMost: 1,
  },
];

export const run: Case = async function* (bench) {
  const rows = writeJob(bench);
  const dropscore = await prepareDropscore(bench, rows);
  const mlflow = bench.tiny ? undefined : await prepareMlflow(bench, rows);
  const servers = { dropscore, [ONE_WORKER]: mlflow?.(1) };
  const [warmUpSeconds, seconds] = bench.tiny ? [0.1, 0.2] : [8, 8];

  for (const size of [1, 1000])
    yield {
      title: `Requests of ${count(size, 'row')} over HTTP, ${CONNECTIONS} connections, 100 trees of depth 6`,
      unit: 'requests/s',
      contenders: contendersOf({ ...servers, [ALL_WORKERS]: mlflow?.(THREADS) }, async (endpoint) => {
        // New connections after the warm-up, so that they spread over workers that are all up.
        await putUnderLoad(endpoint, CONNECTIONS, warmUpSeconds, size);
        const { perSecond, p99ms } = await putUnderLoad(endpoint, CONNECTIONS, seconds, size);
        return { value: perSecond, figures: { p99ms } };
      }),
      targets: [ONE_WORKER, ALL_WORKERS].flatMap(loadTargets),
    };

  yield {
    title: 'Start of process to first prediction',
    contenders: contendersOf(servers, async (_, value) => ({ value })),
    targets: [fasterThan('dropscore', [ONE_WORKER], 5)],
  };
};
