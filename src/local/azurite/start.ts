import { fork } from 'node:child_process';
import { distPath } from '../../base/paths.js';

export interface AzuriteOptions {
  /** Where the data is kept. Without it, in memory. */
  folder?: string;
  /** The blob port to try first; queues try the next one. A busy port gives way to a free one. */
  port?: number;
}

export type AzuriteMessage =
  | { kind: 'ready'; blobPort: number; queuePort: number }
  | { kind: 'wrote'; container: string }
  | { kind: 'failed'; message: string };

export interface Azurite {
  connectionString: string;
  /** Resolves when the process has ended, for whatever reason. */
  ended: Promise<void>;
  /** Calls back whenever a blob in the container is written. */
  watch(container: string, listener: () => void): void;
  stop(): Promise<void>;
}

const ACCOUNT = 'devstoreaccount1';
/** The emulator's published key: the same everywhere, and no secret. */
const KEY = 'Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==';

/** Starts Azurite's blob and queue services on loopback, in a process of their own that ends with this one. */
export async function startAzurite(options: AzuriteOptions = {}): Promise<Azurite> {
  const child = fork(distPath('src/local/azurite/process.js'), [JSON.stringify(options)], {
    execArgv: ['--no-deprecation'],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const ended = new Promise<void>((resolve) => child.once('exit', () => resolve()));
  const { blobPort, queuePort } = await new Promise<{ blobPort: number; queuePort: number }>(
    (resolve, reject) => {
      child.on('error', reject);
      child.on('message', (message: AzuriteMessage) => {
        if (message.kind === 'ready') resolve(message);
        if (message.kind === 'failed') reject(new Error(`Azurite could not start: ${message.message}`));
      });
      ended.then(() => reject(new Error('Azurite ended before it was ready.')));
    },
  );
  return {
    connectionString: [
      'DefaultEndpointsProtocol=http',
      `AccountName=${ACCOUNT}`,
      `AccountKey=${KEY}`,
      `BlobEndpoint=http://127.0.0.1:${blobPort}/${ACCOUNT}`,
      `QueueEndpoint=http://127.0.0.1:${queuePort}/${ACCOUNT}`,
    ].join(';'),
    ended,
    watch(container, listener) {
      child.on('message', (message: AzuriteMessage) => {
        if (message.kind === 'wrote' && message.container === container) listener();
      });
    },
    stop() {
      if (child.connected) child.disconnect();
      return ended;
    },
  };
}
