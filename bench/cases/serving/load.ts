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
  /** Shape [rows][features]. */
  rows: number[][];
  bodyOf(rows: number[][]): string;
  /** The right prediction for each row. */
  expected: number[];
}

/** XGBoost predicts in single precision. */
const TOLERANCE = 1e-5;
const PATIENCE_MS = 300_000;

interface Question {
  body: string;
  expected: number[];
}

/** Made beforehand, since the client shares the cores. */
function questionsOf({ rows, bodyOf, expected }: Endpoint, size: number): Question[] {
  return rows.map((_, first) => {
    const asked = Array.from({ length: size }, (_, i) => (first + i) % rows.length);
    return { body: bodyOf(asked.map((row) => rows[row])), expected: asked.map((row) => expected[row]) };
  });
}

/** Throws on a wrong answer. */
async function ask({ url, headers }: Endpoint, { body, expected }: Question, agent?: Agent): Promise<void> {
  const answer = await new Promise<string>((resolve, reject) => {
    const options = { agent, method: 'POST', headers: { ...headers, 'content-type': 'application/json' } };
    request(url, options, (response) => resolve(text(response)))
      .on('error', reject)
      .end(body);
  });
  const { predictions = [] } = JSON.parse(answer);
  const isRight = (score: number, row: number) =>
    Math.abs((predictions[row]?.prediction ?? predictions[row]) - score) < TOLERANCE;
  if (!expected.every(isRight))
    throw new Error(`The first row should score ${expected[0]}, and the answer was ${answer.slice(0, 300)}`);
}

/** Resolves at the first right answer. */
export async function firstAnswer(endpoint: Endpoint): Promise<void> {
  const [question] = questionsOf(endpoint, 1);
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(20)) {
    if (endpoint.process.child.exitCode !== null) await endpoint.process;
    try {
      return await ask(endpoint, question);
    } catch (error) {
      if (codeOf(error) !== 'ECONNREFUSED' || Date.now() > deadline) throw error;
    }
  }
}

/** Each connection asks again as soon as it has its answer. */
export async function putUnderLoad(endpoint: Endpoint, connections: number, seconds: number, size: number) {
  const questions = questionsOf(endpoint, size);
  const agent = new Agent({ keepAlive: true });
  const latencies: number[] = [];
  const began = performance.now();
  const keepAsking = async () => {
    for (let sent = performance.now(); sent < began + 1000 * seconds; sent = performance.now()) {
      await ask(endpoint, questions[latencies.length % questions.length], agent);
      latencies.push(performance.now() - sent);
    }
  };
  await Promise.all(Array.from({ length: connections }, keepAsking)).finally(() => agent.destroy());
  const perSecond = (1000 * latencies.length) / (performance.now() - began);
  latencies.sort((a, b) => a - b);
  return { perSecond, p99ms: latencies[Math.floor(0.99 * latencies.length)] };
}
