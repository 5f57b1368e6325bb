import { z } from 'zod';
import { tokenPattern } from './token-pattern.js';

/** Counts the terms of a text as Spark's stages do. Its value is the number of tokens; `dot` steps read its counts. */
export const termsStepSchema = z.strictObject({
  op: z.literal('terms'),
  column: z.string(),
  lowercase: z.boolean(),
  /** In Java's dialect. It matches the gaps between tokens, or else the tokens. */
  pattern: z.string().refine(tokenPattern, 'must be a simple pattern'),
  gaps: z.boolean(),
  minLength: z.int().min(0),
  /** In order: dropping stop words, or joining each run of so many tokens with spaces. */
  filters: z
    .array(
      z.union([
        z.strictObject({ stopWords: z.array(z.string()), caseSensitive: z.boolean() }),
        z.strictObject({ ngram: z.int().min(1).max(16) }),
      ]),
    )
    .max(4),
  /** A term's index is its place in a list, or its hash. Spark 2 hashed a term's last bytes in a way of its own. */
  index: z.union([
    z.strictObject({ vocabulary: z.array(z.string()) }),
    z.strictObject({ buckets: z.int().min(1), spark2: z.boolean() }),
  ]),
  /** A lower count is 0. Below 1, it is a share of the text's tokens. */
  minCount: z.number(),
  /** Any other count is 1. */
  binary: z.boolean(),
});
export type TermsStep = z.infer<typeof termsStepSchema>;

/** The sum of some counts of a `terms` step, each times its weight. */
export const dotStepSchema = z
  .strictObject({
    op: z.literal('dot'),
    from: z.int().min(0),
    indexes: z.array(z.int()),
    weights: z.array(z.number()),
  })
  .refine(({ indexes, weights }) => indexes.length === weights.length, 'must have a weight for each index');
export type DotStep = z.infer<typeof dotStepSchema>;
