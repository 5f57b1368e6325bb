import { randomUUID, timingSafeEqual } from 'node:crypto';
import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { messageOf } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import { createRouter } from '../host/routes.js';
import type { AppFunction, HttpProxy, Log, TypedData } from '../host/worker.js';

/** The host's own limits. */
const MAX_BODY_BYTES = 104_857_600;
const MAX_URL_LENGTH = 8192;
const MAX_QUERY_LENGTH = 4096;

interface HttpOptions {
  functions: AppFunction[];
  routePrefix: string;
  /** A host key: it opens every function. */
  key: string;
  proxy: HttpProxy;
  /** Runs a timer function now, as the host's admin route does. False when there is none of that name. */
  runTimer(name: string): boolean;
  log: Log;
}

/** Does what the host does before a function sees a request: limits, routing and keys. */
export function httpListener({ functions, routePrefix, key, proxy, runTimer, log }: HttpOptions): HttpProxy {
  const route = createRouter(functions, routePrefix);
  const keyBytes = Buffer.from(key);
  const hasKey = (request: IncomingMessage, url: URL) => {
    const given = Buffer.from(String(request.headers['x-functions-key'] ?? url.searchParams.get('code')));
    return given.length === keyBytes.length && timingSafeEqual(given, keyBytes);
  };

  return (request, response) => {
    const { method = 'GET', headers } = request;
    const address = `http://${headers.host}${request.url}`;
    if (!request.url?.startsWith('/') || !URL.canParse(address)) {
      return refuse(response, 400, 'The address is malformed.');
    }
    const url = new URL(address);
    if (address.length > MAX_URL_LENGTH || url.search.length > MAX_QUERY_LENGTH) {
      return refuse(response, 414, 'The address is longer than the Functions host allows.');
    }
    const timer = method === 'POST' && /^\/admin\/functions\/([^/]+)$/.exec(url.pathname)?.[1];
    const match = route(method, url.pathname);
    if (!match && !timer) return refuse(response, 404, `There is no route ${method} ${quote(url.pathname)}.`);
    if ((timer || match?.target.trigger.authLevel !== 'anonymous') && !hasKey(request, url)) {
      return refuse(
        response,
        401,
        'Send the key that `dropscore dev` printed, in the header x-functions-key.',
      );
    }
    if (timer || !match) {
      if (timer && runTimer(timer)) return response.writeHead(202).end();
      return refuse(response, 404, 'There is no timer function of that name.');
    }
    if (Number(headers['content-length']) > MAX_BODY_BYTES) {
      return refuse(response, 413, 'The body is over 100 MiB, which is all that the Functions host takes.');
    }

    const id = randomUUID();
    const metadata: Record<string, TypedData> = { Headers: { json: JSON.stringify(headers) } };
    for (const [name, value] of Object.entries(match.params)) metadata[name] = { string: value };
    headers['x-ms-invocation-id'] = id;
    headers['x-forwarded-host'] = url.host;
    headers['x-forwarded-proto'] = 'http';
    request.url = url.pathname + url.search;
    // Many clients read no answer until they have sent their whole body, so one that was refused is drained.
    response.once('finish', () => request.complete || request.removeAllListeners('readable').resume());
    proxy(request, response);
    match.target.invoke({ id, data: {}, metadata }).catch((error) => {
      log('error', match.target.name, messageOf(error));
      if (response.headersSent) response.destroy();
      else refuse(response, 500, 'The function failed. The log of `dropscore dev` says why.');
    });
  };
}

function refuse(response: ServerResponse, status: number, detail: string): void {
  response.writeHead(status, { 'content-type': 'application/problem+json' });
  response.end(JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail }));
}
