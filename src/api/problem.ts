import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { messageOf, type ProblemKind, UserError } from '../base/errors.js';
import type { Services } from '../workflows/workflow.js';

export const PROBLEM_TYPE = 'application/problem+json';

export const rejectSchema = z.object({
  row: z.int().optional().describe('Position among JSON rows, from 0.'),
  line: z.int().optional().describe('Line of a file, from 1.'),
  column: z.string(),
  reason: z.string(),
});
export type Reject = z.infer<typeof rejectSchema>;

/** RFC 9457. */
export const problemSchema = z.looseObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  rejects: z.array(rejectSchema).optional(),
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
export function problemOf(error: unknown, log: Services['log']): HttpProblem {
  if (error instanceof HttpProblem) return error;
  if (error instanceof UserError) return new HttpProblem(STATUSES[error.kind], messageOf(error));
  log({ event: 'dropscore.fault', error: messageOf(error) });
  return new HttpProblem(500, "The request failed on our side. Try again; the app's log has the reason.");
}

/** `dialect` adds the members in which another protocol's clients look for the message. */
export function problemResponse({ status, message, more }: HttpProblem, dialect?: object): Response {
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, detail: message };
  return new Response(JSON.stringify({ ...problem, ...more.members, ...dialect }), {
    status,
    headers: { 'content-type': PROBLEM_TYPE, ...more.headers },
  });
}
