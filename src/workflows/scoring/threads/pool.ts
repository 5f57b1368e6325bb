// Threads for a large local file. This file imports next to nothing, so that they can start loading their modules
// while the main thread still loads its own.
import { Worker } from 'node:worker_threads';
import { distPath } from '../../../base/paths.js';

/** A thread takes about as long to start as this many bytes take to score. */
const BYTES_FOR_A_THREAD = 24 * 2 ** 20;
/** More would outrun the one thread that writes the result, and each takes memory. */
const MOST_THREADS = 4;

export interface Helper {
  worker: Worker;
  /** Resolves when the thread has loaded its modules. */
  ready: Promise<void>;
  /** Rejects if the thread dies. */
  died: Promise<never>;
}

/** The threads, besides this one, that a file of this size repays. The caller terminates them. */
export function startHelpers(size: number, threads: number): Helper[] {
  const wanted = Math.min(threads, MOST_THREADS, Math.ceil(size / BYTES_FOR_A_THREAD));
  return Array.from({ length: Math.max(0, wanted - 1) }, () => {
    const worker = new Worker(distPath('src/workflows/scoring/threads/worker.js'));
    const died = new Promise<never>((_, reject) => {
      worker.on('error', reject).on('exit', () => reject(new Error('A scoring thread ended early.')));
    });
    died.catch(() => {});
    return { worker, died, ready: new Promise((resolve) => worker.once('message', () => resolve())) };
  });
}
