// Stands in for the Functions host: it checks a loaded app as Azure would, and starts its triggers.
import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { messageOf } from '../../base/errors.js';
import { clientApi } from '../durable/client-api.js';
import { openHub } from '../durable/hub.js';
import type { TaskOptions } from '../durable/tasks.js';
import { type BlobSource, listenForBlobs } from '../triggers/blob.js';
import { httpListener } from '../triggers/http.js';
import type { ListenerContext } from '../triggers/listener.js';
import { listenForMessages } from '../triggers/queue.js';
import { startTimer } from '../triggers/timer.js';
import type { Extensions } from './host-json.js';
import { listenOnLoopback } from './loopback.js';
import { connectionOf, refusalsOf } from './refusals.js';
import type { App, HttpProxy, Log } from './worker.js';

interface HostOptions {
  extensions: Extensions;
  /** Where histories, blob receipts and timers' states are kept. */
  folder: string;
  key: string;
  log: Log;
  watch?: BlobSource['watch'];
  twice?: TaskOptions['twice'];
}

export interface Host {
  /** The listener for the app's port. */
  serve: HttpProxy;
  /** Starts nothing more. What was interrupted resumes at the next start. */
  stop(): void;
}

export async function startHost(app: App, options: HostOptions): Promise<Host> {
  const { extensions, folder, key, log, watch } = options;
  const refusals = refusalsOf(app.functions, process.env);
  if (refusals.length > 0)
    throw new Error(`The Functions host would refuse this app.\n${refusals.join('\n')}`);
  if (!app.httpProxy) throw new Error('The local runner needs an app that has HTTP streams on.');
  const ofType = (type: string) => app.functions.filter(({ trigger }) => trigger.type === type);

  mkdirSync(folder, { recursive: true });
  const stopping = new AbortController();
  const context: ListenerContext = { folder, signal: stopping.signal, log };
  setMaxListeners(0, stopping.signal);
  await startDurable(app, options, context);

  for (const target of [...ofType('blobTrigger'), ...ofType('queueTrigger')]) {
    const connectionString = connectionOf(target.trigger, process.env) ?? '';
    const listening = target.trigger.queueName
      ? listenForMessages(target, connectionString, extensions.queues, context)
      : listenForBlobs(target, { connectionString, watch }, extensions.blobs, context);
    listening.catch((error) => log('error', target.name, `The listener stopped: ${messageOf(error)}`));
  }
  const timers = new Map(ofType('timerTrigger').map((target) => [target.name, startTimer(target, context)]));

  const serve = httpListener({
    functions: ofType('httpTrigger'),
    routePrefix: extensions.http.routePrefix,
    key,
    proxy: app.httpProxy,
    log,
    runTimer(name) {
      timers.get(name)?.();
      return timers.has(name);
    },
  });
  return { serve, stop: () => stopping.abort() };
}

async function startDurable(app: App, { extensions, twice }: HostOptions, context: ListenerContext) {
  const { hubName, defaultVersion, maxConcurrentActivityFunctions } = extensions.durableTask;
  const { server, url, close } = await listenOnLoopback(0);
  context.signal.addEventListener('abort', close);
  const basePath = `/${randomUUID()}/durabletask/`;
  const client = { taskHubName: hubName, creationUrls: {}, managementUrls: {}, rpcBaseUrl: url + basePath };
  app.inputs.durableClient = { string: JSON.stringify(client) };
  // Each core stands for an instance.
  const concurrency = maxConcurrentActivityFunctions * availableParallelism();
  const hub = openHub(app.functions, { concurrency, twice, version: defaultVersion }, context);
  server.on('request', clientApi(hub, basePath));
}
