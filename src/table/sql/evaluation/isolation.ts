// DuckDB cannot be interrupted inside one function call, and a thread that is stuck there cannot be ended: it keeps a
// core, one of Node's four pool threads, and the process from exiting. So an expression that may get stuck runs in a
// process of its own, which is killed at the time limit.
import { type ChildProcess, fork } from 'node:child_process';
import { type ProblemKind, UserError } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { distPath } from '../../../base/paths.js';
import { quote } from '../../../base/words.js';
import type { Table } from '../../table.js';
import { overTime } from '../sandbox.js';
import type { Evaluated } from './evaluated.js';

export interface Request {
  sql: string;
  inputs: Table;
}
export type Reply = { evaluated: Evaluated } | { message: string; kind?: ProblemKind };

/** Calls of one expression share a process, unless the call before has taken this long. */
const PATIENCE_MS = 1000;
const MAX_PROCESSES_FOR_ONE = 3;
const MAX_IDLE_PROCESSES = 2;
const IDLE_MS = 60_000;

interface Queue {
  running: number;
  lastStart: number;
  waiting: (() => void)[];
}

const queues = new Map<string, Queue>();
const idle = new Map<ChildProcess, NodeJS.Timeout>();

/** Time spent behind other calls of the same expression counts towards the limit. No other expression waits. */
export function evaluateIsolated(request: Request): Promise<Evaluated> {
  const { sql } = request;
  const queue = queues.get(sql) ?? { running: 0, lastStart: 0, waiting: [] };
  queues.set(sql, queue);
  return new Promise((resolve, reject) => {
    let child: ChildProcess | undefined;
    const timer = setTimeout(() => {
      if (child) child.kill('SIGKILL');
      else queue.waiting.splice(queue.waiting.indexOf(start), 1);
      reject(overTime(sql));
    }, LIMITS.sqlSeconds * 1000);
    const start = () => {
      child = takeProcess();
      ask(child, request)
        .then(resolve, reject)
        .finally(() => {
          clearTimeout(timer);
          queue.running--;
          advance(sql, queue);
        });
    };
    queue.waiting.push(start);
    advance(sql, queue);
  });
}

function advance(sql: string, queue: Queue): void {
  if (queue.running + queue.waiting.length === 0 && queues.get(sql) === queue) queues.delete(sql);
  if (queue.waiting.length === 0 || queue.running === MAX_PROCESSES_FOR_ONE) return;
  if (queue.running > 0 && performance.now() - queue.lastStart < PATIENCE_MS) return;
  queue.running++;
  queue.lastStart = performance.now();
  queue.waiting.shift()?.();
  setTimeout(() => advance(sql, queue), PATIENCE_MS + 10).unref();
}

function takeProcess(): ChildProcess {
  for (const [child, timer] of idle) {
    clearTimeout(timer);
    idle.delete(child);
    if (child.connected) return child;
  }
  const child = fork(distPath('src/table/sql/evaluation/process.js'), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  // A call's timer keeps this process alive while it waits, and an idle child must not.
  child.unref();
  child.channel?.unref();
  return child.on('error', () => child.kill('SIGKILL'));
}

function release(child: ChildProcess): void {
  const end = () => {
    idle.delete(child);
    child.kill('SIGKILL');
  };
  if (child.killed || idle.size === MAX_IDLE_PROCESSES) end();
  else idle.set(child, setTimeout(end, IDLE_MS).unref());
}

function ask(child: ChildProcess, request: Request): Promise<Evaluated> {
  return new Promise((resolve, reject) => {
    const onClose = () =>
      reject(new Error(`The process that computes ${quote(request.sql)} ended without an answer.`));
    child.once('close', onClose).once('message', (reply: Reply) => {
      child.off('close', onClose);
      release(child);
      if ('evaluated' in reply) resolve(reply.evaluated);
      else reject(reply.kind ? new UserError(reply.message, reply.kind) : new Error(reply.message));
    });
    child.send(request);
  });
}
