// LightGBM's text: lines of `key=value`, a section for each tree, then the parameters and pandas' categories.
import { z } from 'zod';
import { parsePythonJson } from '../../base/json.js';
import { damaged } from '../byte-reader.js';
import type { Category } from '../matrix.js';

export type Section = Map<string, string>;

export interface LightgbmDocument {
  header: Section;
  trees: Section[];
  /** The features that the parameters declare categorical, by position. */
  declared: number[];
  /** The categories of each of the training frame's categorical columns, which it does not name. */
  pandasCategories: Category[][];
}

export const isLightgbmModel = (bytes: Buffer): boolean =>
  /^\uFEFF?tree\r?\n(.*\r?\n)?num_class=/.test(bytes.toString('utf8', 0, 80));

const categoriesSchema = z.array(z.array(z.union([z.string(), z.number(), z.boolean()]))).nullable();

export function readDocument(written: string): LightgbmDocument {
  const text = written.replaceAll('\r\n', '\n');
  const end = text.indexOf('\nend of trees');
  if (end < 0) throw damaged('The LightGBM model', 'it has no line "end of trees"');
  const [header, ...trees] = text
    .slice(0, end)
    .split(/^Tree=\d+$/m)
    .map(sectionOf);
  const treeCount = header.get('tree_sizes')?.split(' ').filter(Boolean).length ?? trees.length;
  if (treeCount !== trees.length)
    throw damaged('The LightGBM model', `it has ${trees.length} of its ${treeCount} trees`);
  const rest = text.slice(end);
  if (rest.includes('\nparameters:') && !rest.includes('\nend of parameters'))
    throw damaged('The LightGBM model', 'it has no line "end of parameters"');
  const declared = /^\[categorical_feature: ([\d,]+)\]/m.exec(rest)?.[1].split(',').map(Number) ?? [];
  try {
    const lists = categoriesSchema.parse(
      parsePythonJson(/^pandas_categorical:(.*)/m.exec(rest)?.[1] ?? 'null'),
    );
    return { header, trees, declared, pandasCategories: lists ?? [] };
  } catch {
    throw damaged('The LightGBM model', 'its line "pandas_categorical" cannot be read');
  }
}

function sectionOf(text: string): Section {
  return new Map(
    text.split('\n').map((line) => {
      const at = line.includes('=') ? line.indexOf('=') : line.length;
      return [line.slice(0, at), line.slice(at + 1)];
    }),
  );
}

export function numbersIn(section: Section, key: string): number[] {
  const text = section.get(key)?.trim();
  return text ? text.split(' ').map((word) => Number(word.replace('inf', 'Infinity'))) : [];
}
