import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { join } from 'node:path';
import { distPath, packageRoot } from '../../src/base/paths.js';
import { processTree, watchMemory } from './memory.js';

export interface ProcessOptions {
  cwd?: string;
  env?: Record<string, string>;
}

/** A process that ended well. It is a sample as it stands: `value` is its seconds from start to end. */
export interface Finished {
  value: number;
  peakMB?: number;
  stdout: string;
  /** The last line of its output, as JSON. */
  report<T>(): T;
}

/** Await it for the process's end, which rejects unless it went well. A server is ended by `stop` instead. */
export interface Running extends Promise<Finished> {
  child: ChildProcessWithoutNullStreams;
  peakMB(): number | undefined;
  /** Ends it and all that it started. */
  stop(): Promise<void>;
}

export interface Launcher {
  /** The `dropscore` command. */
  cli(args: string[], options?: ProcessOptions): Running;
  /** A compiled script, such as `cases/boosting/ours.js`. */
  node(script: string, args: string[], options?: ProcessOptions): Running;
  /** A file of bench/peers/, such as `boosting.py`, or `-m` with the module first in `args`. */
  python(script: string, args: string[], options?: ProcessOptions): Running;
}

/** Every contender gets as many threads as the largest Functions instance has cores. */
export const THREADS = 2;

const PEER_ENVIRONMENT = {
  // These two would hold OpenBLAS to another processor's kernels.
  OPENBLAS_CORETYPE: undefined,
  OPENBLAS_L2_SIZE: undefined,
  SPARK_LOCAL_IP: '127.0.0.1',
  SPARK_LOCAL_HOSTNAME: 'localhost',
  MLFLOW_DISABLE_TELEMETRY: 'true',
  DO_NOT_TRACK: 'true',
};

const STOP_MILLISECONDS = 10_000;

function start(command: string, args: string[], cwd: string, env: NodeJS.ProcessEnv): Running {
  const began = performance.now();
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env } });
  const memory = watchMemory(child.pid ?? -1);
  let stdout = '';
  let stderr = '';
  let seconds = 0;
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr = (stderr + text).slice(-3000)));
  child.on('exit', () => (seconds = (performance.now() - began) / 1000));
  const finished = new Promise<Finished>((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      const report = () => JSON.parse(stdout.trim().split('\n').at(-1) ?? '');
      if (code === 0) resolve({ value: seconds, peakMB: memory.peakMB(), stdout, report });
      else reject(new Error(`${[command, ...args].join(' ')} ended with ${code ?? signal}:\n${stderr}`));
    });
  });
  const ended = finished.then(memory.stop, memory.stop);
  const stop = async () => {
    if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
    const pids = [child.pid, ...processTree(child.pid).map(({ pid }) => pid)];
    const timer = setTimeout(() => signalAll(pids, 'SIGKILL'), STOP_MILLISECONDS);
    signalAll(pids, 'SIGTERM');
    await ended;
    clearTimeout(timer);
  };
  return Object.assign(finished, { child, peakMB: memory.peakMB, stop });
}

function signalAll(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of new Set(pids)) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended already.
    }
  }
}

/** Starts processes in `folder`. `stopAll` ends those that a case left running. */
export function createLauncher(
  folder: string,
  python: string | undefined,
): Launcher & { stopAll(): Promise<void> } {
  const started: Running[] = [];
  const launch = (
    command: string,
    args: string[],
    { cwd = folder, env }: ProcessOptions = {},
    defaults = {},
  ) => {
    const running = start(command, args, cwd, { ...defaults, ...env });
    started.push(running);
    return running;
  };
  return {
    cli: (args, options) => launch(process.execPath, [distPath('src/cli/main.js'), ...args], options),
    node: (script, args, options) =>
      launch(process.execPath, [distPath(`bench/${script}`), ...args], options),
    python(script, args, options) {
      if (!python)
        throw new Error(`${script} needs Python, which --tiny does not use: mark its contender as a peer.`);
      const target = script === '-m' ? script : join(packageRoot, 'bench/peers', script);
      return launch(python, [target, ...args], options, { ...PEER_ENVIRONMENT, PYSPARK_PYTHON: python });
    },
    stopAll: async () => void (await Promise.all(started.map((running) => running.stop()))),
  };
}
