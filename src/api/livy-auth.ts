import { createHash, timingSafeEqual } from 'node:crypto';
import { HttpProblem } from './problem.js';

/** Hashes have one length, so comparing them takes the same time whatever was sent. */
const hash = (text: string | Uint8Array) => createHash('sha256').update(text).digest();

export function checkLivyCaller({ headers }: Request, expected: string | undefined): void {
  if (!expected)
    throw new HttpProblem(404, 'The Livy routes are off. Set DROPSCORE_LIVY_AUTH to user:password.');
  const [, encoded = ''] = /^Basic +(\S+)$/i.exec(headers.get('authorization') ?? '') ?? [];
  if (!timingSafeEqual(hash(Buffer.from(encoded, 'base64')), hash(expected))) {
    throw new HttpProblem(401, 'Give the user and password of DROPSCORE_LIVY_AUTH by Basic authentication.', {
      headers: { 'www-authenticate': 'Basic realm="dropscore", charset="UTF-8"' },
    });
  }
}
