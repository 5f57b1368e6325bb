import { expect, it } from 'vitest';
import { taskBytesOf } from '../../src/dataset/files.js';

const MB = 2 ** 20;

it.each([
  [5, 64, 2, 16],
  [40, 64, 2, 20],
  [180, 64, 2, 45],
  [180, 64, 1, 60],
  [40, 1, 2, 1],
])('cuts %d MB, with shards of %d MB and %d cores, into tasks of %d MB', (size, shard, cores, task) => {
  expect(taskBytesOf([{ size: size * MB }], shard * MB, cores)).toBe(task * MB);
});
