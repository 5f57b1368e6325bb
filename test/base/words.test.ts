import { expect, it } from 'vitest';
import { messageOf } from '../../src/base/errors.js';
import { didYouMean } from '../../src/base/words.js';

it.each([
  ['tip_amuont', ' Did you mean "tip_amount"?'],
  ['fare_amount', ' Did you mean "Fare"?'],
  ['toll_total', ''],
  ['zz', ''],
])('hints at what %s meant', (name, hint) =>
  expect(didYouMean(name, ['tip_amount', 'Fare', 'a'])).toBe(hint),
);

it('keeps keys and signatures out of messages', () => {
  const error = new Error('AccountName=a;AccountKey=c2VjcmV0==; at /x?sv=1&sig=c2VjcmV0 and ?code=c2VjcmV0');
  expect(messageOf(error)).toBe(
    'AccountName=a;AccountKey=[hidden]; at /x?sv=1&sig=[hidden] and ?code=[hidden]',
  );
});
