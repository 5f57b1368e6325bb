// One row at a time over HTTP. The client shares the cores with the server, and checks every answer.
import { type Case, type Contender, fasterThan, type Results, type Sample } from '../harness/case.js';
import { THREADS } from '../harness/processes.js';
import { type Endpoint, firstAnswer, putUnderLoad } from './serving/load.js';
import { freePort, prepareDropscore, prepareMlflow, writeJob } from './serving/servers.js';

const CONNECTIONS = 16;
const BOTH = ['dropscore', 'MLflow'];

export const run: Case = async function* (bench) {
  const rows = writeJob(bench);
  const servers = {
    dropscore: await prepareDropscore(bench, rows),
    ...(!bench.tiny && { MLflow: await prepareMlflow(bench, rows) }),
  };
  const contenders = (workers: number, measure: (endpoint: Endpoint, began: number) => Promise<Sample>) =>
    Object.entries(servers).map(
      ([name, start]): Contender => ({
        name,
        async run() {
          const port = await freePort();
          const began = performance.now();
          const endpoint = start(port, workers);
          try {
            await firstAnswer(endpoint);
            return { ...(await measure(endpoint, began)), peakMB: endpoint.process.peakMB() };
          } finally {
            await endpoint.process.stop();
          }
        },
      }),
    );

  const [warmUpSeconds, seconds] = bench.tiny ? [0.1, 0.2] : [5, 10];
  const p99 = (results: Results, name: string) => results[name].figures?.p99ms ?? Number.NaN;
  yield {
    title: `One row over HTTP, ${CONNECTIONS} connections, 100 trees of depth 6; MLflow has ${THREADS} workers`,
    unit: 'requests/s',
    contenders: contenders(THREADS, async (endpoint) => {
      // New connections after the warm-up, so that they spread over workers that are all up.
      await putUnderLoad(endpoint, CONNECTIONS, warmUpSeconds);
      const { perSecond, p99ms } = await putUnderLoad(endpoint, CONNECTIONS, seconds);
      return { value: perSecond, figures: { p99ms } };
    }),
    targets: [
      {
        text: 'requests a second of dropscore over MLflow',
        needs: BOTH,
        measure: ({ dropscore, MLflow }) => dropscore.value / MLflow.value,
        atLeast: 5,
      },
      {
        text: 'p99 of dropscore over MLflow',
        needs: BOTH,
        measure: (results) => p99(results, 'dropscore') / p99(results, 'MLflow'),
        atMost: 1,
      },
    ],
  };

  yield {
    title: 'Start of process to first prediction; MLflow has one worker, which starts soonest',
    contenders: contenders(1, async (_, began) => ({ value: (performance.now() - began) / 1000 })),
    targets: [fasterThan('dropscore', ['MLflow'], 5)],
  };
};
