// Azurite's own command also loads its table service and SQL drivers, and needs a flag to send no telemetry.
// This starts only the two servers that we use, and never sets the telemetry client up.

import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { interceptRequire } from '../intercept-require.js';
import { indexBy } from './hash-index.js';
import { type Collection, keepInJournal, type MetadataStore } from './journal.js';
import type { AzuriteMessage, AzuriteOptions } from './start.js';

interface Server {
  metadataStore: MetadataStore;
  extentMetadataStore: MetadataStore;
  start(): Promise<void>;
  getHttpServerAddress(): string;
}

/** Longer than any client keeps an idle connection, so that the server never closes one under a request. */
const KEEP_ALIVE_SECONDS = 300;

const require = createRequire(import.meta.url);
const { folder, port = 0 }: AzuriteOptions = JSON.parse(process.argv[2]);
const send = (message: AzuriteMessage) => process.send?.(message, () => {});

async function serve(service: 'Blob' | 'Queue', wantedPort: number): Promise<Server> {
  const name = service.toLowerCase();
  const load = (part: string) => require(`azurite/dist/src/${name}/${service}${part}.js`).default;
  const path = (file: string) => join(folder ?? '', `${name}-${file}`);
  const configuration = Object.assign(new (load('Configuration'))(), {
    host: '127.0.0.1',
    port: wantedPort && (await isFree(wantedPort)) ? wantedPort : 0,
    keepAliveTimeout: KEEP_ALIVE_SECONDS,
    // No file has this name, so Azurite's databases start empty and are filled from the journals.
    metadataDBPath: path('unsaved'),
    extentDBPath: path('unsaved'),
    persistencePathArray: [{ locationId: 'Default', locationPath: path('extents'), maxConcurrency: 50 }],
    isMemoryPersistence: folder === undefined,
    enableAccessLog: false,
    enableDebugLog: false,
    skipApiVersionCheck: true,
  });
  const server: Server = new (load('Server'))(configuration);
  if (folder) {
    keepInJournal(server.metadataStore, path('metadata.jsonl'));
    keepInJournal(server.extentMetadataStore, path('extents.jsonl'));
  }
  await server.start();
  return server;
}

function isFree(wantedPort: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer().once('error', () => resolve(false));
    probe.listen(wantedPort, '127.0.0.1', () => probe.close(() => resolve(true)));
  });
}

/** Tells the runner which container to list, which spares it from polling. */
function reportWrites(blobs: Collection): void {
  for (const event of ['insert', 'update'] as const) {
    blobs.on(event, (changed) => {
      for (const blob of [changed].flat()) send({ kind: 'wrote', container: String(blob.containerName) });
    });
  }
}

/** What Azurite requires at its start for telemetry, debug logs, OAuth and copies between accounts. */
const SELDOM_USED = ['applicationinsights', 'winston', 'jsonwebtoken', 'axios'];

/** Loads those packages only when they are used, which halves the time that Azurite takes to start. */
function deferSeldomUsedModules(): void {
  interceptRequire(SELDOM_USED, (load) => {
    const real = () => load() as Record<PropertyKey, unknown>;
    // Compiled imports look at `__esModule` at once.
    return new Proxy({}, { get: (_, name) => (name === '__esModule' ? false : real()[name]) });
  });
}

const collectionOf = ({ db }: MetadataStore, name: string) =>
  db.collections.find((collection) => collection.name === name) as Collection;

const portOf = (server: Server) => Number(new URL(server.getHttpServerAddress()).port);

// Nothing is left to save. Leaving at once also means that a restarted runner finds the folder free.
process.once('disconnect', () => process.exit());
// Ctrl-C reaches this process too, but the runner decides when storage stops.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});

try {
  deferSeldomUsedModules();
  if (folder) mkdirSync(folder, { recursive: true });
  const blob = await serve('Blob', port);
  const queue = await serve('Queue', port && port + 1);
  const blobs = collectionOf(blob.metadataStore, '$BLOBS_COLLECTION$');
  indexBy(blobs, 'name');
  for (const { extentMetadataStore } of [blob, queue])
    indexBy(collectionOf(extentMetadataStore, '$EXTENTS_COLLECTION$'), 'id');
  reportWrites(blobs);
  if (!process.connected) process.exit();
  send({ kind: 'ready', blobPort: portOf(blob), queuePort: portOf(queue) });
} catch (error) {
  process.send?.({ kind: 'failed', message: messageOf(error) }, () => process.exit(1));
}
