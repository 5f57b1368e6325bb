import { createHash } from 'node:crypto';

/** SHA-256 in hex, cut to `length` digits. */
export function digest(content: string | Uint8Array, length = 64): string {
  return createHash('sha256').update(content).digest('hex').slice(0, length);
}

/** Scrambles 32 bits so that every input bit reaches every output bit. */
export function mix32(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** A 32-bit seed for one purpose, such as `seedOf(1234, 'holdout', fileName)`. */
export function seedOf(...parts: (string | number)[]): number {
  return Number.parseInt(digest(JSON.stringify(parts), 8), 16);
}

/** The draw in [0, 1) at position `index` of a seed's stream. It needs no earlier draw, so work can be cut anywhere. */
export function uniformAt(seed: number, index: number): number {
  return mix32(mix32(index ^ seed) + seed + Math.floor(index / 2 ** 32)) / 2 ** 32;
}

/** Successive draws in [0, 1). */
export function seededRandom(seed: number): () => number {
  const scrambled = mix32(seed + 0x9e3779b9);
  let index = 0;
  return () => uniformAt(scrambled, index++);
}
