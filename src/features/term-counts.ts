// The sparse vectors of Spark's text stages. Each distinct text is tokenized once.
import type { DotStep, TermsStep } from '../model/term-steps.js';
import { tokenPattern } from '../model/token-pattern.js';
import type { TextColumn } from '../table/table.js';

/** What a `terms` step found, by the array that it gave: for each level of its column, the count at each index. */
const found = new WeakMap<Float64Array, { codes: Int32Array; counts: Map<number, number>[] }>();
const counters = new WeakMap<TermsStep, ReturnType<typeof counterOf>>();
const weightMaps = new WeakMap<DotStep, Map<number, number>>();

/** Shape [rowCount]: the number of tokens, or NaN where the text is missing. */
export function countTerms(step: TermsStep, { codes, levels }: TextColumn): Float64Array {
  const counter = counters.get(step) ?? counterOf(step);
  counters.set(step, counter);
  const results = levels.map(counter);
  const values = Float64Array.from(codes, (code) => results[code]?.tokenCount ?? Number.NaN);
  found.set(values, { codes, counts: results.map(({ counts }) => counts) });
  return values;
}

export function dot(step: DotStep, terms: Float64Array): Float64Array {
  const { codes, counts } = found.get(terms) as NonNullable<ReturnType<typeof found.get>>;
  const weights = weightMaps.get(step) ?? new Map(step.indexes.map((index, i) => [index, step.weights[i]]));
  weightMaps.set(step, weights);
  const sums = counts.map((ofText) => {
    let sum = 0;
    if (weights.size < ofText.size)
      for (const [index, weight] of weights) sum += weight * (ofText.get(index) ?? 0);
    else for (const [index, count] of ofText) sum += count * (weights.get(index) ?? 0);
    return sum;
  });
  const values = new Float64Array(codes.length);
  for (let row = 0; row < codes.length; row++) values[row] = sums[codes[row]] ?? Number.NaN;
  return values;
}

function counterOf({ lowercase, pattern, gaps, minLength, filters, index, minCount, binary }: TermsStep) {
  const regex = tokenPattern(pattern) as RegExp;
  const stages = filters.map(filterOf);
  const vocabulary = new Map('vocabulary' in index ? index.vocabulary.map((term, i) => [term, i]) : []);
  const indexOf = (term: string) => {
    if ('vocabulary' in index) return vocabulary.get(term);
    return ((murmur3(Buffer.from(term), index.spark2) % index.buckets) + index.buckets) % index.buckets;
  };
  return (written: string) => {
    const text = lowercase ? written.toLowerCase() : written;
    const pieces = gaps ? text.split(regex) : [...(text.match(regex) ?? [])];
    // Java drops the empty pieces at the end, if it split the text at all.
    const kept = gaps && pieces.length > 1 ? pieces.slice(0, pieces.findLastIndex(Boolean) + 1) : pieces;
    const tokens = stages.reduce(
      (before, stage) => stage(before),
      kept.filter(({ length }) => length >= minLength),
    );
    const counts = new Map<number, number>();
    for (const at of tokens.map(indexOf)) if (at !== undefined) counts.set(at, (counts.get(at) ?? 0) + 1);
    const min = minCount >= 1 ? minCount : tokens.length * minCount;
    for (const [at, count] of counts) counts.set(at, count < min ? 0 : binary ? 1 : count);
    return { counts, tokenCount: tokens.length };
  };
}

function filterOf(filter: TermsStep['filters'][number]): (tokens: string[]) => string[] {
  if ('ngram' in filter)
    return (tokens) =>
      tokens.slice(filter.ngram - 1).map((_, i) => tokens.slice(i, i + filter.ngram).join(' '));
  const fold = (word: string) => (filter.caseSensitive ? word : word.toLowerCase());
  const stopWords = new Set(filter.stopWords.map(fold));
  return (tokens) => tokens.filter((token) => !stopWords.has(fold(token)));
}

/** MurmurHash3 of 32 bits with Spark's seed. Spark 2 mixed each byte after the last whole word as a signed word. */
function murmur3(bytes: Buffer, isSpark2: boolean): number {
  const rotate = (value: number, bits: number) => (value << bits) | (value >>> (32 - bits));
  const scramble = (word: number) => Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
  const mix = (hash: number, word: number) =>
    (Math.imul(rotate(hash ^ scramble(word), 13), 5) + 0xe6546b64) | 0;
  const whole = bytes.length & ~3;
  let hash = 42;
  for (let at = 0; at < whole; at += 4) hash = mix(hash, bytes.readInt32LE(at));
  if (isSpark2) for (let at = whole; at < bytes.length; at++) hash = mix(hash, bytes.readInt8(at));
  else if (whole < bytes.length) hash ^= scramble(bytes.readUIntLE(whole, bytes.length - whole));
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
