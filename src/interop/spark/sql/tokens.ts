import { UserError } from '../../../base/errors.js';
import { quote } from '../../../base/words.js';

export interface Token {
  /** A `name` stood in backticks, and so is never a keyword. */
  kind: 'word' | 'name' | 'number' | 'text' | 'symbol' | 'end';
  text: string;
}

const MOST_TOKENS = 10_000;
const TOKEN =
  /\s+|--.*|\/\*[\s\S]*?\*\/|(?<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?[dl]?(?![\w.]))|(?<word>[\p{L}\w]+)|`(?<name>(?:[^`]|``)*)`|(?<text>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(?<symbol><=>|<>|[<>!=]=|\|\||::|\S)/giu;

/** What SQL cannot be kept. The message goes on from "has SQL that cannot be imported: ". */
export class SqlRefusal extends UserError {}

export class Tokens {
  readonly #tokens: Token[] = [];
  #at = 0;

  constructor(statement: string) {
    for (const { groups = {} } of statement.matchAll(TOKEN)) {
      const [kind, text] = Object.entries(groups).find(([, found]) => found !== undefined) ?? [];
      if (text !== undefined) this.#tokens.push({ kind: kind as Token['kind'], text: unquoted(kind, text) });
    }
    if (this.#tokens.length > MOST_TOKENS)
      throw new SqlRefusal(`it has over ${MOST_TOKENS} words and symbols`);
  }

  peek(ahead = 0): Token {
    return this.#tokens[this.#at + ahead] ?? { kind: 'end', text: '' };
  }

  next(): Token {
    const token = this.peek();
    this.#at++;
    return token;
  }

  /** Whether these keywords or symbols come next. */
  sees(...words: string[]): boolean {
    return words.every((word, i) => {
      const { kind, text } = this.peek(i);
      return (kind === 'word' || kind === 'symbol') && text.toLowerCase() === word;
    });
  }

  take(...words: string[]): boolean {
    const isThere = this.sees(...words);
    if (isThere) this.#at += words.length;
    return isThere;
  }

  takeAny(...choices: string[]): string | undefined {
    return choices.find((word) => this.take(word));
  }

  expect(word: string): void {
    if (!this.take(word)) throw this.unexpected();
  }

  identifier(): string {
    if (!['word', 'name'].includes(this.peek().kind)) throw this.unexpected();
    return this.next().text;
  }

  unexpected(): SqlRefusal {
    const { kind, text } = this.peek();
    return new SqlRefusal(kind === 'end' ? 'it ends too soon' : `${quote(text)} is not supported there`);
  }
}

function unquoted(kind: string | undefined, text: string): string {
  if (kind === 'name') return text.replaceAll('``', '`');
  if (kind !== 'text') return text;
  return text.slice(1, -1).replace(/\\(.)/g, (sequence, character) => {
    if (`'"\\`.includes(character)) return character;
    throw new SqlRefusal(`the escape ${sequence} is not supported`);
  });
}
