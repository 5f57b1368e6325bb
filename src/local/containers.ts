import { BlobServiceClient } from '@azure/storage-blob';
import { messageOf, UserError } from '../base/errors.js';
import { CONTAINERS } from '../store/store.js';
import type { AppFunction } from './host/worker.js';
import { openQueue } from './triggers/listener.js';

/** Makes the containers and queues that a deployment's template makes, so that any tool can write to them. */
export async function createContainers(connectionString: string, functions: AppFunction[]): Promise<void> {
  const queues = functions.flatMap(({ trigger }) => trigger.queueName ?? []);
  try {
    const service = BlobServiceClient.fromConnectionString(connectionString, {
      retryOptions: { maxTries: 6, retryDelayInMs: 100 },
    });
    await Promise.all([
      ...CONTAINERS.map((name) => service.getContainerClient(name).createIfNotExists()),
      ...queues.map(async (name) => (await openQueue(connectionString, name)).createIfNotExists()),
    ]);
  } catch (error) {
    throw new UserError(
      `Storage cannot be used (${messageOf(error)}). Check that it runs, and its connection string.`,
    );
  }
}
