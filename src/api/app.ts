import { Hono } from 'hono';
import { checkLivyCaller } from './livy-auth.js';
import type { ApiServices, Operation } from './operation.js';
import { HttpProblem, problemOf, problemResponse } from './problem.js';
import { OPERATIONS } from './routes.js';

const router = new Hono<{ Bindings: { services: ApiServices; only?: string } }>({ strict: false });

for (const operation of OPERATIONS) {
  router.on(operation.method, operation.path.replace(/\{(.+?)\}/g, ':$1'), async ({ req, env }) => {
    const { services, only = operation.name } = env;
    try {
      if (only !== operation.name) return notFound(req.raw);
      if (operation.access === 'livy') checkLivyCaller(req.raw, services.livyAuth);
      // Forms and templates send a parameter that was left blank.
      const query = Object.fromEntries(Object.entries(req.query()).filter(([, value]) => value !== ''));
      return await operation.handle({ request: req.raw, params: req.param(), query, services });
    } catch (error) {
      const problem = problemOf(error, services.log);
      return problemResponse(problem, dialectOf(operation, problem));
    }
  });
}
router.notFound(({ req }) => notFound(req.raw));

/**
 * Answers one request. The host has checked the function key, if the route that it matched needs one.
 * `only` is that route's name: should we read the URL otherwise, no other route answers in its place.
 */
export async function handleRequest(
  request: Request,
  services: ApiServices,
  only?: string,
): Promise<Response> {
  return router.fetch(request, { services, only });
}

function dialectOf({ access, name }: Operation, { status, message }: HttpProblem): object | undefined {
  if (access === 'livy') return { msg: message };
  if (name !== 'mlflowInvocations') return undefined;
  const codes: Record<number, string> = { 404: 'RESOURCE_DOES_NOT_EXIST', 500: 'INTERNAL_ERROR' };
  return { error_code: codes[status] ?? 'BAD_REQUEST', message };
}

function notFound({ method, url }: Request): Response {
  const route = `${method} ${new URL(url).pathname}`;
  return problemResponse(new HttpProblem(404, `There is no route ${route}. /api/openapi.json lists them.`));
}
