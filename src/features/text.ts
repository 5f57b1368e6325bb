// Free text as its words and its pairs of adjacent words. Stored models depend on these rules, so they cannot change.
import { MISSING_CODE, type TextColumn } from '../table/table.js';

/** Scripts that put no space between words are taken a character at a time. */
const WORD =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}!?]|(?:(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}])[\p{L}\p{M}\p{N}])+/gu;

/** A text's distinct terms. Apostrophes are dropped, so that `don't` is one word however it is typed. */
export function termsOf(text: string): string[] {
  const words = text.normalize('NFKC').toLowerCase().replace(/['’]/g, '').match(WORD) ?? [];
  const terms = new Set(words);
  for (let i = 1; i < words.length; i++) terms.add(`${words[i - 1]} ${words[i]}`);
  return [...terms];
}

const termWeights = new WeakMap<readonly number[], Map<string, number>>();

/** Shape [rowCount]: the sum of the weights of a cell's terms, over the square root of their number. */
export function scoreText(
  column: TextColumn,
  terms: readonly string[],
  weights: readonly number[],
): Float64Array {
  const weightOf = termWeights.get(weights) ?? new Map(terms.map((term, i) => [term, weights[i]]));
  termWeights.set(weights, weightOf);
  const byLevel = new Float64Array(column.levels.length).fill(Number.NaN);
  return Float64Array.from(column.codes, (code) => {
    if (code === MISSING_CODE) return 0;
    if (Number.isNaN(byLevel[code])) {
      const found = termsOf(column.levels[code]);
      let sum = 0;
      for (const term of found) sum += weightOf.get(term) ?? 0;
      byLevel[code] = sum / Math.sqrt(found.length || 1);
    }
    return byLevel[code];
  });
}
