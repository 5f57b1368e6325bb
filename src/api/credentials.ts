import { createHash, timingSafeEqual } from 'node:crypto';

/** Hashes have one length, so comparing them takes the same time whatever was sent. */
const hash = (text: string | Uint8Array) => createHash('sha256').update(text).digest();

export const isSameSecret = (given: string | Uint8Array, expected: string): boolean =>
  timingSafeEqual(hash(given), hash(expected));

/** `user:password` of Basic authentication, or nothing. */
export const basicCredentials = ({ headers }: Request): Buffer =>
  Buffer.from(/^Basic +(\S+)$/i.exec(headers.get('authorization') ?? '')?.[1] ?? '', 'base64');
