import type { z } from 'zod';
import { messageOf, UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { checked } from '../base/schema-issues.js';

/** The body's media type in lower case, without its parameters; empty when it has none. */
export const mediaTypeOf = ({ headers }: Request): string =>
  (headers.get('content-type') ?? '').split(';')[0].trim().toLowerCase();

/** The body as it arrives. One past the limit is refused by its stated length, or else at the first byte too many. */
export async function* bodyChunks(request: Request, limit: number): AsyncIterable<Uint8Array> {
  const refuse = () => {
    throw new UserError(
      `The request body is over the limit of ${limit / 2 ** 20} MiB. Send fewer rows at a time, or put the file in the "incoming" container, which takes any size.`,
      'too-large',
    );
  };
  if (Number(request.headers.get('content-length')) > limit) refuse();
  // The stream is not cancelled on a refusal: that would cut the connection before the answer is sent.
  const reader = request.body?.getReader();
  for (let size = 0; reader; ) {
    const { done, value } = await reader.read().catch(() => {
      throw new UserError('The connection ended before the request body did. Send it again.');
    });
    if (done) return;
    size += value.length;
    if (size > limit) refuse();
    yield value;
  }
}

export async function readBody(request: Request): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of bodyChunks(request, LIMITS.requestBytes)) chunks.push(chunk);
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
}

/** A JSON body, checked. An empty one is `{}`. */
export async function readJson<Schema extends z.ZodType>(
  request: Request,
  schema: Schema,
): Promise<z.output<Schema>> {
  return checked(schema, parseJson(await readBody(request)), 'The request body');
}

const decoder = new TextDecoder('utf-8', { fatal: true });

export function parseJson(bytes: Uint8Array): unknown {
  if (bytes.length === 0) return {};
  if (bytes[0] === 0x1f && bytes[1] === 0x8b)
    throw new UserError('The request body is gzip. Send JSON uncompressed.', 'unsupported');
  checkNesting(bytes);
  try {
    return JSON.parse(decoder.decode(bytes));
  } catch (error) {
    throw new UserError(
      `The request body is not JSON in UTF-8 (${messageOf(error)}). Correct it, or give its real Content-Type.`,
    );
  }
}

const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\[]{}');

function checkNesting(bytes: Uint8Array): void {
  let depth = 0;
  let isInString = false;
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte === QUOTE) isInString = !isInString;
    else if (isInString) i += Number(byte === BACKSLASH);
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
    else if ((byte === OPEN_LIST || byte === OPEN_OBJECT) && ++depth > LIMITS.nesting)
      throw new UserError(`The request body nests deeper than ${LIMITS.nesting} levels. Send flat rows.`);
  }
}
