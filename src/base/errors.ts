/** What kind of thing went wrong. It picks the HTTP status. */
export const PROBLEM_KINDS = ['invalid', 'not-found', 'conflict', 'too-large', 'unsupported'] as const;
export type ProblemKind = (typeof PROBLEM_KINDS)[number];

/**
 * A failure that the user can put right. Its message says where, what was found and what to do.
 * It is shown without a stack trace and never retried; any other error is a fault of ours or of storage.
 */
export class UserError extends Error {
  override readonly name = 'UserError';

  constructor(
    message: string,
    readonly kind: ProblemKind = 'invalid',
  ) {
    super(message);
  }
}

const SECRET = /\b(AccountKey|SharedAccessSignature|sig|code)=[^;&\s"']+/gi;

/** The message of anything thrown, with keys and signatures taken out, fit for logs and receipts. */
export function messageOf(error: unknown): string {
  const message = error instanceof Error ? error.message || error.name : String(error);
  return message.replace(SECRET, '$1=[hidden]');
}

/** The `code` of a Node or Azure error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}
