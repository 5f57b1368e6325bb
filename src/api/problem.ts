import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { messageOf, type ProblemKind, UserError } from '../base/errors.js';
import { RejectedRowsError, rejectSchema } from '../predict/records.js';
import type { Services } from '../runtime/workflow.js';
import { DamagedDocumentError } from '../store/documents.js';
import type { Operation } from './operation.js';

export const PROBLEM_TYPE = 'application/problem+json';

/** RFC 9457. */
export const problemSchema = z.looseObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  rejects: z.array(rejectSchema).optional(),
  line: z.int().optional().describe('Where a job file is wrong.'),
});

/** A refusal whose status, headers or further members a UserError cannot carry. */
export class HttpProblem extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly more: { members?: object; headers?: Record<string, string> } = {},
  ) {
    super(message);
  }
}

const STATUSES: Record<ProblemKind, number> = {
  invalid: 400,
  'not-found': 404,
  conflict: 409,
  'too-large': 413,
  unsupported: 415,
};

/** Anything thrown as a problem. A fault of ours is logged, and its detail stays in the log. */
function problemOf(error: unknown, log: Services['log']): HttpProblem {
  if (error instanceof HttpProblem) return error;
  if (error instanceof RejectedRowsError)
    return new HttpProblem(400, error.message, { members: { rejects: error.rejects } });
  const isDamage = error instanceof DamagedDocumentError;
  if (error instanceof UserError && !isDamage) return new HttpProblem(STATUSES[error.kind], messageOf(error));
  log({ event: 'dropscore.fault', error: messageOf(error) });
  if (isDamage) return new HttpProblem(500, messageOf(error));
  return new HttpProblem(500, "The request failed on our side. Try again; the app's log has the reason.");
}

export function problemResponse({ status, message, more }: HttpProblem, members?: object): Response {
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, detail: message };
  return new Response(JSON.stringify({ ...problem, ...more.members, ...members }), {
    status,
    headers: { 'content-type': PROBLEM_TYPE, ...more.headers },
  });
}

/** What `respond` gives, or the problem that it throws in the operation's form. */
export async function answer(
  operation: Operation,
  { log }: Pick<Services, 'log'>,
  respond: () => Promise<Response> | Response,
): Promise<Response> {
  try {
    return await respond();
  } catch (error) {
    const problem = problemOf(error, log);
    return problemResponse(problem, operation.errorMembers?.(problem));
  }
}
