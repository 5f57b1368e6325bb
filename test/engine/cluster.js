// Instances of a function app on Microsoft's engine, which share one task hub in Azurite.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ContainerClient } from '@azure/storage-blob';
import { startAzurite } from '../../dist/src/local/azurite/start.js';

export const root = join(import.meta.dirname, '../..');
export const IS_FULL_SCALE = process.env.DROPSCORE_ENGINE_SCALE === 'full';
/** The timeout only guards against a hang. */
export const PATIENTLY = { timeout: (IS_FULL_SCALE ? 120 : 10) * 60_000, interval: 300 };
const HOST = join(root, 'build/engine/bin/Host/release/Host.dll');
const DURABLE = 'AzureFunctionsJobHost__extensions__durableTask__storageProvider__';

const ENGINE_SETTINGS = {
  AzureFunctionsJobHost__logging__logLevel__default: 'Warning',
  // What a killed instance held comes back after one minute, not five.
  [`${DURABLE}workItemQueueVisibilityTimeout`]: '00:01:00',
  [`${DURABLE}controlQueueVisibilityTimeout`]: '00:01:00',
  AzureFunctionsJobHost__singleton__listenerLockPeriod: '00:00:30',
  // Two seconds by default, which a busy machine can exceed.
  [`${DURABLE}partitionTableOperationTimeout`]: '00:00:20',
};

/** Runs a program until it prints a line of JSON. */
async function startProgram(command, args, { log = undefined, ...options } = {}) {
  const child = spawn(command, args, options);
  const closed = once(child, 'exit');
  const lines = [];
  createInterface(child.stderr).on('line', (line) => lines.push(line) && log?.(line));
  const line = await Promise.race([
    new Promise((resolve) =>
      createInterface(child.stdout).on('line', (text) => text[0] === '{' && resolve(text)),
    ),
    closed.then(() =>
      Promise.reject(new Error(`${args[0]} ended before it was ready:\n${lines.join('\n')}`)),
    ),
  ]);
  return { child, closed, ready: JSON.parse(line), kill: () => child.kill('SIGKILL') && closed };
}

/** Azurite's three services: in memory, or in a folder. */
export async function startStorage(folder = undefined) {
  const args = [join(import.meta.dirname, 'tables.js'), ...(folder ? [join(folder, 'tables.json')] : [])];
  const [azurite, tables] = await Promise.all([
    startAzurite({ folder }),
    startProgram(process.execPath, args),
  ]);
  // The blob trigger lists the account's logs, and Azurite keeps none.
  await new ContainerClient(azurite.connectionString, '$logs').createIfNotExists();
  return {
    connectionString: `${azurite.connectionString};TableEndpoint=${tables.ready.url}/devstoreaccount1`,
    stop: () => Promise.all([azurite.stop(), tables.child.stdin.end() && tables.closed]),
  };
}

/**
 * The blob trigger takes a URL that ends in the account's name for the emulator's. Its scan for the emulator
 * never sees a blob written after a scan and in the same second as the newest one. The scan for Azure does.
 */
const asAzureAccount = (connectionString) => connectionString.replace(/BlobEndpoint=[^;]+/, '$&/');

/** Relays a connection string's endpoints, and keeps the first line of every request. */
export async function recordRequests(connectionString) {
  const requests = [];
  let relayed = connectionString;
  for (const [address, port] of connectionString.matchAll(/127\.0\.0\.1:(\d+)\//g)) {
    const server = createServer({ noDelay: true }, (client) => {
      const storage = connect({ host: '127.0.0.1', port: Number(port), noDelay: true });
      client.on('data', (bytes) =>
        requests.push(...(/^[A-Z]+ \/\S*/.exec(bytes.toString('latin1', 0, 400)) ?? [])),
      );
      client
        .on('error', () => storage.destroy())
        .pipe(storage.on('error', () => client.destroy()))
        .pipe(client);
    }).unref();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    relayed = relayed.replace(address, `127.0.0.1:${server.address().port}/`);
  }
  return { connectionString: relayed, requests };
}

/**
 * `calls` lists every invocation: `{instance, name, type, instanceId, blob, bytes}`. An invocation waits for what
 * the functions in `hooks` return for it, which may be `{error}` or `{aheadMs}`. `settings` are app settings.
 */
export function createCluster(connectionString, { app = root, cwd = root, settings = {} } = {}) {
  const cluster = { instances: [], calls: [], hooks: new Set(), add, hold, statusOf, stop };
  let started = 0;

  async function add() {
    const name = `instance${++started}`;
    const env = {
      // The extension guesses its platform from the environment, so little is inherited.
      ...Object.fromEntries(
        ['PATH', 'HOME', 'DOTNET_ROOT'].map((variable) => [variable, process.env[variable]]),
      ),
      ...ENGINE_SETTINGS,
      AzureWebJobsStorage: connectionString,
      FUNCTIONS_WORKER_RUNTIME: 'node',
      DOTNET_EnableDiagnostics: '0',
      // From these two the extension makes an instance's id, which is otherwise the machine's name.
      WEBSITE_CURRENT_STAMPNAME: 'test',
      RoleInstanceId: name,
      ...settings,
    };
    const log = (line) => {
      if (process.env.DROPSCORE_DEBUG) console.error(`${name} ${line}`);
    };
    const stdio = ['ignore', 'pipe', 'pipe', 'ipc'];
    const worker = await startProgram(process.execPath, [join(import.meta.dirname, 'worker.js'), app], {
      cwd,
      env,
      log,
      stdio,
    });
    const { channel, url, key } = worker.ready;
    const instance = { name, url, key, kill };
    worker.child.on('message', async ({ id, call }) => {
      cluster.calls.push(Object.assign(call, { instance }));
      const replies = await Promise.all([...cluster.hooks].map((hook) => hook(call)));
      worker.child.send(Object.assign({ id }, ...replies), () => {});
    });
    const host = await startProgram('dotnet', [HOST, join(app, 'host.json'), channel], {
      cwd,
      env: { ...env, AzureWebJobsStorage: asAzureAccount(connectionString) },
      log,
    });
    cluster.instances.push(instance);
    return instance;

    /** The host first, or it would see its worker's calls fail, and have them retried at once. */
    async function kill() {
      cluster.instances = cluster.instances.filter((other) => other !== instance);
      await host.kill();
      await worker.kill();
    }
  }

  /** Keeps the calls that match waiting, in `held`, until `release`. */
  function hold(matches) {
    const held = [];
    let open;
    const opened = new Promise((resolve) => {
      open = resolve;
    });
    const hook = (call) => matches(call) && held.push(call) && opened;
    cluster.hooks.add(hook);
    return { held, release: () => cluster.hooks.delete(hook) && open() };
  }

  /** An orchestration's status, asked of the engine itself; undefined if it knows none. */
  async function statusOf(id) {
    const { client } = cluster.calls.findLast(
      (call) => call.client && cluster.instances.includes(call.instance),
    );
    const answer = await fetch(`${JSON.parse(client).rpcBaseUrl}instances/${id}`);
    return answer.status === 404 ? undefined : answer.json();
  }

  function stop() {
    return Promise.all(cluster.instances.map(({ kill }) => kill()));
  }
  return cluster;
}
