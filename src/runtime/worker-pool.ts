import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import { Tinypool } from 'tinypool';
import { distPath } from '../base/paths.js';
import type { WorkerAnswer, WorkerCall } from '../worker.js';
import type { Outcome, Step, StepContext } from './workflow.js';

/** An idle worker keeps its caches this long, then gives its memory back. */
const IDLE_MS = 60_000;
const SEATS = availableParallelism();

/** First come, first served. A call that must run alone takes every seat. */
const waiting: { seats: number; admit(sharedBy: number): void }[] = [];
let seatsTaken = 0;
let current: { pool: Tinypool; isAlone: boolean } | undefined;

export async function runOnWorker(
  step: Step,
  input: unknown,
  { store, environment, threads, log }: StepContext,
): Promise<Outcome> {
  const isAlone = step.alone?.(step.input.parse(input)) ?? false;
  const seats = isAlone ? SEATS : 1;
  const sharedBy = await new Promise<number>((admit) => {
    waiting.push({ seats, admit });
    // Calls that start together are all counted before any takes its share of the cores.
    setImmediate(admitWaiting);
  });
  try {
    const call: WorkerCall = {
      name: step.name,
      input,
      location: store.location,
      environment,
      threads: isAlone ? threads : Math.max(1, Math.floor(threads / sharedBy)),
    };
    const pool = poolFor(isAlone);
    // The pool picks its first idle worker, so the one that warms now is the one that gets the next call.
    // A failure here is met again, and reported, by that call.
    if (step.warmNext && sharedBy === 1 && seats < SEATS)
      pool.run(step.name, { name: 'warmNext' }).catch(() => {});
    const { outcome, events }: WorkerAnswer = await pool.run(call);
    for (const event of events) log(event);
    return outcome;
  } finally {
    seatsTaken -= seats;
    setImmediate(admitWaiting);
  }
}

function admitWaiting(): void {
  const sharedBy = seatsTaken + waiting.length;
  while (waiting.length > 0 && seatsTaken + waiting[0].seats <= SEATS) {
    seatsTaken += waiting[0].seats;
    waiting.shift()?.admit(sharedBy);
  }
}

/** A change between the two kinds of call ends the idle workers, so that what they hold is freed. */
function poolFor(isAlone: boolean): Tinypool {
  if (current?.isAlone === isAlone) return current.pool;
  void current?.pool.destroy();
  const pool = new Tinypool({
    filename: pathToFileURL(distPath('src/worker.js')).href,
    minThreads: 0,
    maxThreads: isAlone ? 1 : SEATS,
    idleTimeout: IDLE_MS,
  });
  current = { pool, isAlone };
  return pool;
}
