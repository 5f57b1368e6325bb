// A tokenizer's pattern is written in Java's dialect, and comes from a model file. Only a subset is taken: one that
// means the same in JavaScript, and that cannot backtrack far.

/** Java's classes are ASCII. */
const CLASSES: Record<string, string> = {
  s: ' \\t\\n\\v\\f\\r',
  d: '0-9',
  w: 'a-zA-Z_0-9',
  Space: ' \\t\\n\\v\\f\\r',
  Blank: ' \\t',
  Digit: '0-9',
  Alpha: 'a-zA-Z',
  Alnum: 'a-zA-Z0-9',
  Lower: 'a-z',
  Upper: 'A-Z',
  Punct: '\\x21-\\x2f\\x3a-\\x40\\x5b-\\x60\\x7b-\\x7e',
};
const CONTROLS: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' };

const ESCAPE = String.raw`\\(?:[pP]\{\w+\}|[sSdDwWtnrf]|u[\dA-Fa-f]{4}|[^\p{L}\d])`;
const MEMBER = String.raw`${ESCAPE}|[^\\\[\]]`;
const ATOM = String.raw`${ESCAPE}|\[\^?(?:${MEMBER})+\]|[^\\\[\]().^$|*+?{}]`;
const PIECE = new RegExp(String.raw`(${ATOM})(\+|\{[1-9]\d?,?\d{0,3}\}|[*?])?|\|`, 'uy');
const RANGE = new RegExp(`(${MEMBER})(?:-(${MEMBER}))?`, 'gu');
const MAX_LENGTH = 500;

function member(written: string): string {
  const [, letter, name] = /^\\([pPsSdDwW])(?:\{(\w+)\})?$/.exec(written) ?? [];
  if (letter) {
    const key = name ?? letter.toLowerCase();
    if (!Object.hasOwn(CLASSES, key) && !/^[CLMNPSZ][a-z]?$/.test(key)) throw new SyntaxError(key);
    return `[${letter === letter.toUpperCase() ? '^' : ''}${CLASSES[key] ?? `\\p{${key}}`}]`;
  }
  if (/^\\u/.test(written)) return written;
  const char = written[0] === '\\' ? (CONTROLS[written[1]] ?? written.slice(1)) : written;
  return `\\u{${char.codePointAt(0)?.toString(16)}}`;
}

function atom(written: string): string {
  const [, negation, members] = /^\[(\^?)(.+)\]$/su.exec(written) ?? [];
  if (!members) return member(written);
  return `[${negation}${members.replace(RANGE, (_, from, to) => (to ? `${member(from)}-${member(to)}` : member(from)))}]`;
}

/**
 * Alternatives of characters and classes, in each of which only the last may repeat.
 * Undefined for any other pattern, and for one that matches empty text.
 */
export function tokenPattern(java: string): RegExp | undefined {
  // A group around the whole changes nothing.
  const pattern = /^\((?:\?:)?([^()]*)\)$/.exec(java)?.[1] ?? java;
  if (pattern.length > MAX_LENGTH || pattern.includes('&&')) return undefined;
  let [source, hasRepeated] = ['', false];
  try {
    for (PIECE.lastIndex = 0; PIECE.lastIndex < pattern.length; ) {
      const [piece, written, repeat = ''] = PIECE.exec(pattern) ?? [];
      if (!piece || (written && hasRepeated)) return undefined;
      source += written ? atom(written) + repeat : '|';
      hasRepeated = repeat !== '';
    }
    const regex = new RegExp(source, 'gv');
    return regex.test('') ? undefined : regex;
  } catch {
    return undefined;
  }
}
