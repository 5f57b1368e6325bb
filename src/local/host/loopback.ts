import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface LoopbackServer {
  server: Server;
  port: number;
  url: string;
  close(): void;
}

/** An HTTP server that only this machine can reach. Port 0 picks a free one. */
export async function listenOnLoopback(wantedPort: number): Promise<LoopbackServer> {
  // Clients close idle connections first, so that none is closed under a request.
  const server = createServer({ keepAliveTimeout: 120_000 }).listen(wantedPort, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  return { server, port, url: `http://127.0.0.1:${port}`, close: () => server.close().closeAllConnections() };
}
