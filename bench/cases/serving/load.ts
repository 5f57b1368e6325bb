import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../../src/base/errors.js';
import type { Running } from '../../harness/processes.js';

/** A server that has just been started, and the questions that it must answer. */
export interface Endpoint {
  process: Running;
  url: string;
  headers: Record<string, string>;
  bodies: string[];
  /** The right prediction for each body. */
  expected: number[];
}

/** XGBoost predicts in single precision. */
const TOLERANCE = 1e-5;
const PATIENCE_MS = 300_000;

/** Asks one question, and throws on a wrong answer. */
async function ask({ url, headers, bodies, expected }: Endpoint, turn: number, agent?: Agent): Promise<void> {
  const row = turn % bodies.length;
  const answer = await new Promise<string>((resolve, reject) => {
    const options = { agent, method: 'POST', headers: { ...headers, 'content-type': 'application/json' } };
    request(url, options, (response) => resolve(text(response)))
      .on('error', reject)
      .end(bodies[row]);
  });
  const first = JSON.parse(answer).predictions?.[0];
  if (!(Math.abs((first?.prediction ?? first) - expected[row]) < TOLERANCE)) {
    throw new Error(`Row ${row} should score ${expected[row]}, but the answer was ${answer}`);
  }
}

/** Resolves at the first right answer. */
export async function firstAnswer(endpoint: Endpoint): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(20)) {
    if (endpoint.process.child.exitCode !== null) await endpoint.process;
    try {
      return await ask(endpoint, 0);
    } catch (error) {
      if (codeOf(error) !== 'ECONNREFUSED' || Date.now() > deadline) throw error;
    }
  }
}

/** Each connection asks again as soon as it has its answer. */
export async function putUnderLoad(endpoint: Endpoint, connections: number, seconds: number) {
  const agent = new Agent({ keepAlive: true });
  const latencies: number[] = [];
  const began = performance.now();
  const keepAsking = async () => {
    for (let sent = performance.now(); sent < began + 1000 * seconds; sent = performance.now()) {
      await ask(endpoint, latencies.length, agent);
      latencies.push(performance.now() - sent);
    }
  };
  await Promise.all(Array.from({ length: connections }, keepAsking)).finally(() => agent.destroy());
  const perSecond = (1000 * latencies.length) / (performance.now() - began);
  latencies.sort((a, b) => a - b);
  return { perSecond, p99ms: latencies[Math.floor(0.99 * latencies.length)] };
}
