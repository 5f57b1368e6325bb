import { UserError } from '../base/errors.js';
import { quote } from '../base/words.js';

/** Stands in a term for every column but the label. No column has this name. */
export const ALL_COLUMNS = '';

/** One column, or the interaction of several. */
export type Term = string[];

export interface Formula {
  label: string;
  /** Terms to add and to remove, in the order written. */
  terms: { sign: '+' | '-'; term: Term }[];
  intercept: boolean;
}

type Token = { kind: 'name' | 'symbol'; text: string; position: number };

const TOKEN = /\s*(?:`([^`]+)`|([\p{L}\p{N}_.]+)|(\S))/guy;

/** Parses `label ~ a + b:c - d`. A dot is every other column, `- 1` or `+ 0` drops the intercept, and backticks quote a name. */
export function parseFormula(text: string): Formula {
  const tokens = tokenize(text);
  let next = 0;
  const fail = (expected: string): never => {
    const token = tokens[next];
    const found = token ? `${quote(token.text)} at character ${token.position + 1}` : 'its end';
    throw new UserError(
      `The formula ${quote(text)} needs ${expected}, but has ${found}. It takes names and ~ + - . : only; compute anything else in "derive".`,
    );
  };
  const take = (symbol: string) =>
    tokens[next]?.kind === 'symbol' && tokens[next].text === symbol && ++next > 0;
  const name = () => (tokens[next]?.kind === 'name' ? tokens[next++].text : fail('a column name'));
  const factor = () => (take('.') ? ALL_COLUMNS : name());

  const formula: Formula = { label: name(), terms: [], intercept: true };
  if (!take('~')) fail('"~" after the label');
  let sign: '+' | '-' = take('-') ? '-' : '+';
  for (;;) {
    if (take('1')) formula.intercept = sign === '+';
    else if (take('0')) formula.intercept = sign === '-';
    else {
      const term = [factor()];
      while (take(':')) term.push(factor());
      formula.terms.push({ sign, term });
    }
    if (next === tokens.length) return formula;
    if (take('+')) sign = '+';
    else sign = take('-') ? '-' : fail('"+" or "-" between terms');
  }
}

function tokenize(text: string): Token[] {
  return Array.from(text.matchAll(TOKEN), (match) => {
    const [whole, quoted, bare, symbol] = match;
    const isName = quoted !== undefined || (bare !== undefined && !['.', '0', '1'].includes(bare));
    const position = match.index + whole.length - whole.trimStart().length;
    return { kind: isName ? 'name' : 'symbol', text: quoted ?? bare ?? symbol, position };
  });
}

/**
 * The terms that remain, each once. `others` is what a dot stands for;
 * `resolve` gives a written name's real spelling, or throws if there is no such column.
 */
export function expandTerms(
  terms: Formula['terms'],
  others: readonly string[],
  resolve: (name: string) => string,
): Term[] {
  const kept = new Map<string, Term>();
  for (const { sign, term } of terms) {
    if (term.filter((factor) => factor === ALL_COLUMNS).length > 2) {
      throw new UserError(
        'A term of the formula has more than two dots. Name the columns of so deep an interaction.',
      );
    }
    let products: Term[] = [[]];
    for (const factor of term) {
      const names = factor === ALL_COLUMNS ? others : [resolve(factor)];
      products = products.flatMap((product) => names.map((name) => [...new Set([...product, name])]));
    }
    for (const product of products) {
      const key = JSON.stringify(product.toSorted());
      if (sign === '-') kept.delete(key);
      else if (!kept.has(key)) kept.set(key, product);
    }
  }
  return [...kept.values()];
}
