// With HTTP streams on, `@azure/functions` opens a server on every interface, and the host forwards requests
// to it. The runner shares its process, so it hands requests straight to that server's listener: no second
// hop, and no port that other machines could reach.
import http, { type IncomingMessage, type Server, type ServerResponse } from 'node:http';

export type HttpProxy = (request: IncomingMessage, response: ServerResponse) => void;

/** Runs `open`, and returns the way into the server that it made, if it made one. */
export async function captureHttpProxy(open: () => Promise<unknown>): Promise<HttpProxy | undefined> {
  const { createServer } = http;
  let made: Server | undefined;
  http.createServer = () => {
    const server = createServer();
    const listen = server.listen.bind(server);
    made = Object.assign(server, { listen: (ready: () => void) => listen(0, '127.0.0.1', ready) });
    return server;
  };
  try {
    await open();
  } finally {
    http.createServer = createServer;
  }
  const server = made?.close();
  return server && ((request, response) => server.emit('request', request, response));
}
