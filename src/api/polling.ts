// Logic Apps and Data Factory follow `Location` for as long as they are answered 202.
import { hasEnded, type RunRecord, viewOf } from '../store/runs.js';
import type { Call } from './operation.js';

const RETRY_AFTER_SECONDS = 5;

/** A run, with 202 and where to ask again until it has ended, or always if it was `justStarted`. */
export function runResponse(
  { request, query }: Call,
  run: RunRecord,
  { justStarted = false } = {},
): Response {
  if (hasEnded(run) && !justStarted) return Response.json(viewOf(run));
  const location = new URL(`/api/runs/${run.id}`, request.url);
  // A poller need not repeat the first call's headers, so a key that came in the URL stays in it.
  if (query.code) location.searchParams.set('code', query.code);
  return Response.json(viewOf(run), {
    status: 202,
    headers: { location: location.href, 'retry-after': String(RETRY_AFTER_SECONDS) },
  });
}
