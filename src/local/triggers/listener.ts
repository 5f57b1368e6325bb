import { setTimeout } from 'node:timers/promises';
import type { QueueClient } from '@azure/storage-queue';
import type { Log } from '../host/worker.js';

/** What every trigger's listener is given. */
export interface ListenerContext {
  /** Where it keeps what must outlast a restart. */
  folder: string;
  /** Aborted when the runner stops. */
  signal: AbortSignal;
  log: Log;
}

/** Ends early, and without an error, when the runner stops. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  setTimeout(ms, undefined, { signal }).catch(() => {});

export async function openQueue(connectionString: string, name: string): Promise<QueueClient> {
  const { QueueClient } = await import('@azure/storage-queue');
  return new QueueClient(connectionString, name);
}

export async function sendToPoisonQueue(connectionString: string, name: string, text: string): Promise<void> {
  const queue = await openQueue(connectionString, name);
  await queue.createIfNotExists();
  await queue.sendMessage(text);
}
