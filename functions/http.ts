import { app, type HttpMethod } from '@azure/functions';
import { handleRequest } from '../src/api/app.js';
import { ROUTES } from '../src/api/routes.js';
import { durableClient } from './durable/launcher.js';
import { servicesOf } from './services.js';

// Bodies arrive as streams, so that one past the limit is refused before it is held in memory.
app.setup({ enableHttpStream: true });

for (const { name, methods, route, anonymous } of ROUTES) {
  app.http(name, {
    route,
    methods: methods as HttpMethod[],
    authLevel: anonymous ? 'anonymous' : 'function',
    extraInputs: [durableClient],
    handler: async ({ url, method, headers, body }, context) => {
      const request = new Request(url, { method, headers, body, duplex: 'half' } as RequestInit);
      return handleRequest(request, await servicesOf(context), name);
    },
  });
}
