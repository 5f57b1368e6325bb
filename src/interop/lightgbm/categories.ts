// LightGBM saves the categories of a frame's categorical columns in order, but not which columns those were.
import { UserError } from '../../base/errors.js';
import { count, quoteList } from '../../base/words.js';
import type { Category, Feature } from '../matrix.js';
import type { LightgbmDocument } from './document.js';

/** Shape [features]: the categories of each that has some. It refuses unless one reading alone fits the model. */
export function categoriesByFeature(
  document: LightgbmDocument,
  features: Feature[],
): (Category[] | undefined)[] {
  const { header, declared, pandasCategories: lists } = document;
  const isGiven = features.map((feature) => !('input' in feature) && feature.levels !== undefined);
  if (lists.length === 0 || isGiven.filter(Boolean).length >= lists.length) return [];
  // `none` for a constant feature, `[min:max]` for a number, or a categorical feature's codes.
  const infos = header.get('feature_infos')?.split(' ') ?? [];
  const isCategorical = features.map((_, i) => declared.includes(i) || /^-?\d/.test(infos[i] ?? ''));
  const surplus = lists.length - isCategorical.filter(Boolean).length;
  const limits = infos.map((info) => {
    const codes = info === 'none' ? [] : info.replace(/[[\]]/g, '').split(':').map(Number);
    const lowest = info.startsWith('[') ? 0 : -1;
    return codes.reduce(
      (max, code) => (Number.isInteger(code) && code >= lowest ? Math.max(max, code + 1) : Infinity),
      0,
    );
  });
  // An ordered categorical column is saved as a number, and a column of integers can be declared categorical.
  const mayTake = (feature: number, list: number) =>
    (isCategorical[feature] || surplus > 0) && limits[feature] <= lists[list].length;
  const mustTake = (feature: number) => isGiven[feature] || (isCategorical[feature] && surplus >= 0);

  // readings[l] holds the ways to give the first l lists to the features so far; two are enough to know of.
  let readings: number[][][] = [[[]], ...lists.map(() => [])];
  for (const feature of lists.length <= features.length ? features.keys() : []) {
    readings = readings.map((ways, used, before) => {
      const taking = used > 0 && mayTake(feature, used - 1) ? before[used - 1] : [];
      return [...(mustTake(feature) ? [] : ways), ...taking.map((way) => [...way, feature])].slice(0, 2);
    });
  }
  const ways = readings[lists.length];
  if (ways.length === 1) return features.map((_, feature) => lists[ways[0].indexOf(feature)]);
  const shown = lists.slice(0, 5).map((list) => `[${quoteList(list.map(String), 4)}]`);
  throw new UserError(
    `The LightGBM model has ${count(lists.length, 'list')} of categories (${shown.join(', ')}), and does not say which columns they belong to. Give each in a --features file, as in "categories: {city: [a, b]}", in the order of the model's line "pandas_categorical".`,
    'unsupported',
  );
}
