import { expect, it, vi } from 'vitest';
import { learners, mixedRows } from './support.js';

vi.mock('../../../src/base/limits.js', async (original) => ({
  LIMITS: { ...(await original()).LIMITS, modelBytes: 2 ** 17 },
}));

it.each(['forest', 'boosting'])(
  'stops a %s that could not be stored, and can then fit a smaller one',
  async (learner) => {
    const rows = mixedRows();
    await expect(learners[learner](rows, { numTrees: 10_000, maxDepth: 12 })).rejects.toMatchObject({
      kind: 'too-large',
      message: expect.stringContaining('Lower maxDepth or numTrees'),
    });
    expect((await learners[learner](rows, { numTrees: 3 })).trees).toHaveLength(3);
  },
);
