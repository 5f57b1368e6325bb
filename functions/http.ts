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
    // Azure's request has all that the routes read of a standard one: url, method, headers and body.
    handler: async (request, context) =>
      handleRequest(request as unknown as Request, await servicesOf(context), name),
  });
}
