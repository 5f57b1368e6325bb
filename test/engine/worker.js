// The Node half of an instance. It loads the function app in the folder argv[2], and hands it each invocation of
// the C# host. The test hears of a call first, and may keep it waiting, fail it, or set the clock ahead.
import { json } from 'node:stream/consumers';
import { readExtensions } from '../../dist/src/local/host/host-json.js';
import { listenOnLoopback } from '../../dist/src/local/host/loopback.js';
import { loadApp } from '../../dist/src/local/host/worker.js';
import { httpListener } from '../../dist/src/local/triggers/http.js';

const [, , appFolder] = process.argv;
const key = 'test-key';
const log = (level, source, message) => console.error(`${level}: ${source}: ${message}`);
const app = await loadApp(appFolder, log);

const waiting = [];
process.on('message', ({ id, ...reply }) => waiting[id](reply));
process.on('disconnect', () => process.exit());
const report = (call) => new Promise((go) => process.send({ id: waiting.push(go) - 1, call }));

let aheadMs = 0;
globalThis.Date = new Proxy(Date, {
  construct: (Real, values, target) =>
    Reflect.construct(Real, values.length > 0 ? values : [Real.now() + aheadMs], target),
});

/** How the Functions host types each trigger's value. */
const typed = {
  blobTrigger: (data) => ({ bytes: Buffer.from(data, 'base64') }),
  timerTrigger: (data) => ({ json: JSON.stringify(data) }),
};

const routes = {
  '/registrations': () =>
    app.functions.map(({ name, trigger }) => ({
      name,
      trigger: { ...trigger, schedule: process.env.EVERY_TIMER_SCHEDULE ?? trigger.schedule },
    })),
  '/client': ({ client }) => Object.assign(app.inputs, { durableClient: { string: client } }),
  async '/invoke'({ name, values: { trigger: data, client, ...fields } }) {
    const { trigger, invoke } = app.functions.find((known) => known.name === name);
    if (client) routes['/client']({ client });
    const { type } = trigger;
    const isReplay = type === 'orchestrationTrigger';
    const instanceId = isReplay ? JSON.parse(data).instanceId : fields.instanceId;
    const reply = await report({
      name,
      type,
      instanceId,
      blob: fields.BlobTrigger,
      bytes: data?.length,
      client,
    });
    if (reply.error) return reply;
    aheadMs = reply.aheadMs ?? aheadMs;
    const metadata = Object.entries(fields).map(([field, value]) => [
      field,
      typeof value === 'string' ? { string: value } : { json: JSON.stringify(value) },
    ]);
    return invoke({
      data: typed[type]?.(data) ?? { string: data },
      metadata: Object.fromEntries(metadata),
    }).then(
      (result) => result ?? {},
      ({ message, stack }) => ({ error: message, stack }),
    );
  },
};

const [channel, http] = await Promise.all([listenOnLoopback(0), listenOnLoopback(0)]);
channel.server.on('request', async (request, response) =>
  response.end(JSON.stringify(await routes[request.url](await json(request)))),
);
// HTTP routing and keys belong to the Functions host itself, so these stay the local runner's.
const functions = app.functions.filter(({ trigger }) => trigger.type === 'httpTrigger');
const { routePrefix } = readExtensions(appFolder).http;
const proxy = app.httpProxy;
http.server.on('request', httpListener({ functions, routePrefix, key, proxy, log, runTimer: () => false }));
console.log(JSON.stringify({ channel: channel.url, url: http.url, key }));
