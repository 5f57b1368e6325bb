// Azurite's own command also loads its table service and SQL drivers, and needs a flag to send no telemetry.
// This starts only the two servers that we use, and never sets the telemetry client up.
import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { messageOf } from '../../base/errors.js';
import type { AzuriteMessage, AzuriteOptions } from './start.js';

interface Server {
  port: number;
  start(): Promise<void>;
  close(): Promise<void>;
  getHttpServerAddress(): string;
}

const require = createRequire(import.meta.url);
const { folder, port = 0 }: AzuriteOptions = JSON.parse(process.argv[2]);
const send = (message: AzuriteMessage) => process.connected && process.send?.(message);

async function serve(service: 'Blob' | 'Queue', firstPort: number): Promise<Server> {
  const name = service.toLowerCase();
  const load = (part: string) => require(`azurite/dist/src/${name}/${service}${part}.js`).default;
  const path = (file: string) => join(folder ?? '', `${name}-${file}`);
  const configuration = Object.assign(new (load('Configuration'))('127.0.0.1', firstPort), {
    metadataDBPath: path('metadata.json'),
    extentDBPath: path('extents.json'),
    persistencePathArray: [{ locationId: 'Default', locationPath: path('extents'), maxConcurrency: 50 }],
    isMemoryPersistence: folder === undefined,
    enableAccessLog: false,
    enableDebugLog: false,
    skipApiVersionCheck: true,
  });
  const server: Server = new (load('Server'))(configuration);
  await server.start();
  return server;
}

const portOf = (server: Server) => Number(new URL(server.getHttpServerAddress()).port);

try {
  if (folder) mkdirSync(folder, { recursive: true });
  const servers = [await serve('Blob', port), await serve('Queue', port && port + 1)];
  const close = () => Promise.allSettled(servers.map((server) => server.close())).then(() => process.exit());
  // Ctrl-C reaches this process too, but the app still needs its storage while it stops.
  process.on('SIGINT', () => {});
  if (process.connected) process.once('disconnect', close);
  else await close();
  send({ kind: 'ready', blobPort: portOf(servers[0]), queuePort: portOf(servers[1]) });
} catch (error) {
  send({ kind: 'failed', message: messageOf(error) });
  process.exit(1);
}
