import { expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { KeySketch, SKETCH_SIZE } from '../../src/dataset/key-sketch.js';

it.each([0, 500, 150_000])('keeps the lowest keys of %d rows, however they are shared out', (rowCount) => {
  const random = seededRandom(rowCount);
  const keys = Array.from({ length: rowCount / 2 }, () => Math.floor(random() * 2 ** 32) * 2 ** 21);
  const rows = Array.from({ length: rowCount }, () => [keys[Math.floor(random() * keys.length)], random()]);
  const parts = [0, 1, 2].map(() => new KeySketch());
  const [whole, merged, times] = [new KeySketch(), new KeySketch(), new Map()];
  for (const [row, [key, time]] of rows.entries()) {
    for (const sketch of [whole, parts[row % 3]]) sketch.add(key, time);
    times.set(key, [...(times.get(key) ?? []), time]);
  }
  for (const part of parts) merged.merge(part.table());

  const key = Float64Array.from(times.keys()).sort().slice(0, SKETCH_SIZE);
  for (const sketch of [whole, merged]) {
    expect(sketch.trim()).toEqual({
      key,
      rows: key.map((one) => times.get(one).length),
      time: key.map((one) => Math.min(...times.get(one))),
    });
    expect(sketch.limit).toBe(key[SKETCH_SIZE - 1] ?? 2 ** 53);
  }
});
