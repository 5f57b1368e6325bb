import fc from 'fast-check';
import { expect, it } from 'vitest';
import { UserError } from '../../src/base/errors.js';
import { expandTerms, parseFormula } from '../../src/job/formula.js';

const termsOf = (text) =>
  expandTerms(parseFormula(text).terms, ['a', 'b', 'c'], (name) => name).map((term) => term.join(':'));

it.each([
  ['y ~ a + b', ['a', 'b']],
  ['y~.', ['a', 'b', 'c']],
  ['y ~ . - b', ['a', 'c']],
  ['y ~ a:b + b:a + a:a', ['a:b', 'a']],
  ['y ~ a:. - c:a', ['a', 'a:b']],
  ['y ~ `trip distance` + sepal.length', ['trip distance', 'sepal.length']],
])('expands %s', (text, expected) => expect(termsOf(text)).toEqual(expected));

it.each([
  ['y ~ log(a)', '"(" at character 8'],
  ['y a', '"~" after the label'],
  ['y ~ a +', 'has its end'],
])('says where %s goes wrong', (text, message) => expect(() => parseFormula(text)).toThrow(message));

it('reads back any formula that it could have written', () => {
  const name = fc.string({ minLength: 1, unit: 'grapheme' }).filter((text) => !text.includes('`'));
  const term = fc.record({
    sign: fc.constantFrom('+', '-'),
    term: fc.array(name, { minLength: 1, maxLength: 3 }),
  });
  fc.assert(
    fc.property(
      name,
      fc.array(term, { minLength: 1 }),
      fc.constantFrom('', ' ', '\n'),
      (label, terms, gap) => {
        const written = terms.map(
          ({ sign, term }) => sign + gap + term.map((factor) => `\`${factor}\``).join(`${gap}:`),
        );
        const text = `\`${label}\`${gap}~ 0${gap}${written.join(gap)}`;
        expect(parseFormula(text)).toEqual({ label, terms, intercept: false });
      },
    ),
  );
});

it('answers any text with a formula or a message', () => {
  const piece = fc.constantFrom('y', 'a', '~', '+', '-', ':', '.', '`', ' ', '0', '1', '*', '(', 'é');
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      let answer;
      try {
        answer = parseFormula(`y${pieces.join('')}`).label;
      } catch (error) {
        answer = error;
      }
      expect(answer instanceof UserError || answer.startsWith('y')).toBe(true);
    }),
    { numRuns: 1000 },
  );
});
