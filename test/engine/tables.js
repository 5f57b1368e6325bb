// Azurite's table service, which only the Durable engine needs: in memory, or in the file argv[2].
// Azurite's own command cannot tell which free port it took, and needs a flag to send no telemetry.
import { createRequire } from 'node:module';

const load = (part) => createRequire(import.meta.url)(`azurite/dist/src/table/Table${part}.js`).default;
const [, , file] = process.argv;
const configuration = Object.assign(new (load('Configuration'))(), {
  host: '127.0.0.1',
  port: 0,
  keepAliveTimeout: 300,
  metadataDBPath: file ?? 'unsaved',
  isMemoryPersistence: !file,
  enableAccessLog: false,
  enableDebugLog: false,
  skipApiVersionCheck: true,
});
const server = new (load('Server'))(configuration);
await server.start();
// Closing the database saves it.
process.stdin.resume().on('end', () => server.metadataStore.close().then(() => process.exit()));
console.log(JSON.stringify({ url: server.getHttpServerAddress() }));
