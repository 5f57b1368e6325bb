import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';

const ERROR_CODES = { 409: 'BlobOperationNotSupported', 500: 'InternalError', 503: 'ServerBusy' };

/**
 * A loopback proxy in front of the blob endpoint of an Azurite that the test started.
 * `proxy.choose(request)` picks each request's fate: 409, 500, 503, 'cut-request' (storage never sees it),
 * 'cut-answer' (storage acts, and the answer is lost), 'cut-body' (the answer stops halfway), a promise to
 * wait for, or nothing. `proxy.pageSize` shortens the pages of listings.
 */
export async function startFaultProxy(connectionString) {
  const target = new URL(/BlobEndpoint=([^;]+)/.exec(connectionString)[1]);
  const server = createServer(async (request, response) => {
    const fault = await proxy.choose(request);
    proxy.requests.push({ method: request.method, url: request.url, fault });
    if (fault === 'cut-request') return request.socket.destroy();
    if (fault in ERROR_CODES) {
      await once(request.resume(), 'end').catch(() => {});
      response.writeHead(fault, { 'content-type': 'application/xml', 'x-ms-error-code': ERROR_CODES[fault] });
      return response.end(
        `<Error><Code>${ERROR_CODES[fault]}</Code><Message>Made to fail.</Message></Error>`,
      );
    }
    const options = { host: target.hostname, port: target.port, method: request.method, agent: false };
    const upstream = forward({ ...options, ...proxy.rewrite(request) }, (answer) =>
      relay(answer, response, fault),
    );
    upstream.on('error', () => response.destroy());
    request.on('error', () => upstream.destroy()).pipe(upstream);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = {
    connectionString: connectionString.replace(target.host, `127.0.0.1:${server.address().port}`),
    requests: [],
    choose: (_request) => undefined,
    pageSize: undefined,
    rewrite(request) {
      const isListing = proxy.pageSize && request.url.includes('comp=list');
      return isListing
        ? withPageSize(request, proxy.pageSize, connectionString)
        : { path: request.url, headers: request.headers };
    },
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
  return proxy;
}

async function relay(answer, response, fault) {
  answer.on('error', () => response.destroy());
  if (fault !== 'cut-answer' && fault !== 'cut-body') {
    return answer.pipe(response.writeHead(answer.statusCode, answer.headers));
  }
  const body = Buffer.concat(await answer.toArray().catch(() => []));
  if (fault === 'cut-answer' || body.length < 2) return response.destroy();
  response.writeHead(answer.statusCode, answer.headers);
  response.write(body.subarray(0, body.length >> 1), () => response.destroy());
}

/** The query is part of a request's signature, so the changed request is signed again with the test's own key. */
function withPageSize(request, pageSize, connectionString) {
  const url = new URL(request.url, 'http://127.0.0.1');
  url.searchParams.set('maxresults', pageSize);
  const [account, key] = ['AccountName', 'AccountKey'].map(
    (name) => new RegExp(`${name}=([^;]+)`).exec(connectionString)[1],
  );
  const signedHeaders = Object.entries(request.headers).filter(([name]) => name.startsWith('x-ms-'));
  const lines = (pairs) => pairs.map(([name, value]) => `${name}:${value}`).sort();
  const text = [
    'GET',
    ...Array(11).fill(''),
    ...lines(signedHeaders),
    `/${account}${url.pathname}`,
    ...lines([...url.searchParams]),
  ].join('\n');
  const signature = createHmac('sha256', Buffer.from(key, 'base64')).update(text).digest('base64');
  return {
    path: url.pathname + url.search.replaceAll('+', '%20'),
    headers: { ...request.headers, authorization: `SharedKey ${account}:${signature}` },
  };
}
