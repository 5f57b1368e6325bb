import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import { Tinypool } from 'tinypool';
import { distPath } from '../base/paths.js';
import type { WorkerAnswer, WorkerCall } from './worker.js';
import type { Outcome, StepContext } from './workflow.js';

/** An idle worker keeps its caches this long, then gives its memory back. */
const IDLE_MS = 60_000;

let pool: Tinypool | undefined;
let running = 0;

export async function runOnWorker(name: string, input: unknown, context: StepContext): Promise<Outcome> {
  pool ??= new Tinypool({
    filename: pathToFileURL(distPath('src/workflows/worker.js')).href,
    minThreads: 0,
    maxThreads: availableParallelism(),
    idleTimeout: IDLE_MS,
  });
  running++;
  try {
    // Calls that start together are all counted before any takes its share of the cores.
    await new Promise((resume) => setImmediate(resume));
    const threads = Math.max(1, Math.floor(context.threads / running));
    const { store, environment } = context;
    const call: WorkerCall = { name, input, location: store.location, environment, threads };
    const { outcome, events }: WorkerAnswer = await pool.run(call);
    for (const event of events) context.log(event);
    return outcome;
  } finally {
    running--;
  }
}
