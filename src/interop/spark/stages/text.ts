// A column of tokens is only a recipe. The stage that counts them turns it into one `terms` step.
import { z } from 'zod';
import { quote } from '../../../base/words.js';
import type { TermsStep } from '../../../model/term-steps.js';
import { tokenPattern } from '../../../model/token-pattern.js';
import { scaled } from '../columns.js';
import { vectorOf } from '../feature-vector.js';
import type { Column, Frame, Tokenizing } from '../frame.js';
import { refusal, type SavedStage } from '../saved/stage.js';
import { denseVector } from '../saved/values.js';
import { translateCategories } from '../sql/translate.js';
import { assertWidth, columnPairs, type ImportStage, sparkOutcome } from './shared.js';

/** Spark's default. Each bucket is a step while the model is imported. */
const MAX_BUCKETS = 2 ** 18;

const binary = z.boolean().default(false);

function addTokenizer(stage: SavedStage, frame: Frame, recipe: Omit<Tokenizing, 'filters'>): void {
  const [{ input: text, output: name }] = columnPairs(stage, frame);
  frame.set(name, { kind: 'tokens', name, sources: text.sources, text, recipe: { ...recipe, filters: [] } });
}

export const tokenizer: ImportStage = (stage, frame) =>
  addTokenizer(stage, frame, { lowercase: true, pattern: '\\s', gaps: true, minLength: 0 });

export const regexTokenizer: ImportStage = (stage, frame) => {
  const { pattern, gaps, toLowercase, minTokenLength } = stage.params({
    pattern: z.string(),
    gaps: z.boolean(),
    toLowercase: z.boolean().default(true),
    minTokenLength: z.int(),
  });
  if (!tokenPattern(pattern)) {
    throw refusal(
      stage,
      `has the pattern ${quote(pattern)}, which cannot be imported. Use alternatives of characters and classes in which only the last repeats, such as \\W+ or [a-z]+|\\d+.`,
    );
  }
  addTokenizer(stage, frame, { lowercase: toLowercase, pattern, gaps, minLength: minTokenLength });
};

function tokensOf(stage: SavedStage, column: Column): Column & { kind: 'tokens' } {
  if (column.kind === 'tokens') return column;
  throw refusal(
    stage,
    `takes ready-made tokens, ${quote(column.name)}. Put the Tokenizer or RegexTokenizer into the pipeline, and save it again.`,
  );
}

function addFilter(stage: SavedStage, frame: Frame, filter: Tokenizing['filters'][number]): void {
  for (const { input, output } of columnPairs(stage, frame)) {
    const { recipe, ...tokens } = tokensOf(stage, input);
    frame.set(output, {
      ...tokens,
      name: output,
      recipe: { ...recipe, filters: [...recipe.filters, filter] },
    });
  }
}

export const stopWordsRemover: ImportStage = (stage, frame) => {
  const { locale, ...filter } = stage.params({
    stopWords: z.array(z.string()),
    caseSensitive: z.boolean(),
    locale: z.string().default('en'),
  });
  if (!filter.caseSensitive && /^(?:tr|az|lt)(?:_|$)/.test(locale))
    throw refusal(
      stage,
      `ignores case by the rules of ${quote(locale)}, which cannot be imported. Set caseSensitive.`,
    );
  addFilter(stage, frame, filter);
};

export const nGram: ImportStage = (stage, frame) =>
  addFilter(stage, frame, { ngram: stage.params({ n: z.int() }).n });

function addCounts(
  stage: SavedStage,
  frame: Frame,
  counting: Pick<TermsStep, 'index' | 'minCount' | 'binary'>,
): void {
  const [{ input, output }] = columnPairs(stage, frame);
  const { text, recipe } = tokensOf(stage, input);
  frame.setVector(output, [input], (plan) => {
    // Spaces around a text make tokens too.
    for (const name of text.sources) plan.verbatim.add(name);
    const isPlain = text.kind === 'input' && plan.read(text.name, 'text') === 'text';
    const column = isPlain ? text.name : plan.derived(text.name, translateCategories(text, plan, 'text').sql);
    const from = plan.add({ op: 'terms', column, ...recipe, ...counting });
    plan.require(from, `a missing text, ${sparkOutcome('tokenizer')}`);
    const { index } = counting;
    const names =
      'vocabulary' in index ? index.vocabulary : Array.from({ length: index.buckets }, (_, i) => `#${i}`);
    const slots = names.map((name, i) => ({
      step: plan.add({ op: 'dot', from, indexes: [i], weights: [1] }),
      title: `${text.name}=${name}`,
    }));
    return { slots, isSparse: plan.add({ op: 'above', from, threshold: -1 }) };
  });
}

export const hashingTf: ImportStage = (stage, frame) => {
  const params = stage.params({ numFeatures: z.int().min(1).max(MAX_BUCKETS), binary });
  if (stage.majorVersion < 2)
    throw refusal(
      stage,
      'was saved by Spark 1, whose hash cannot be imported. Fit it again with a later Spark.',
    );
  addCounts(stage, frame, {
    index: { buckets: params.numFeatures, spark2: stage.majorVersion === 2 },
    minCount: 1,
    binary: params.binary,
  });
};

export const countVectorizer: ImportStage = async (stage, frame) => {
  const params = stage.params({ minTF: z.number().default(1), binary });
  const index = await stage.data(z.object({ vocabulary: z.array(z.string()) }));
  addCounts(stage, frame, { index, minCount: params.minTF, binary: params.binary });
};

export const idf: ImportStage = async (stage, frame) => {
  const { idf: factors } = await stage.data(z.object({ idf: denseVector }));
  const [{ input, output }] = columnPairs(stage, frame);
  frame.setVector(output, [input], (plan) => {
    const { slots, isSparse } = vectorOf(input, plan);
    assertWidth(stage, slots, factors.length);
    return {
      slots: slots.map((slot, i) => scaled(slot, { center: 0, factor: factors[i], offset: 0 }, plan)),
      isSparse,
    };
  });
};
