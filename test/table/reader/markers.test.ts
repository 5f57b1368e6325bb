import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { expect, it } from 'vitest';
import { readOptionsSchema } from '../../../src/job/read-options.js';
import { read } from './support.js';

const numbers = Float64Array.of(-999, 0);

it.each([
  ['text', 'n,code\n-999.00,-999.0\n0,0\n'],
  ['JSON', '{"n":-999,"code":-999}\n{"n":0,"code":0}\n'],
  ['Arrow', tableToIPC(tableFromArrays({ n: numbers, code: numbers.slice() }))],
])('takes a number that the job calls missing as missing in %s', async (_, content) => {
  const options = readOptionsSchema.parse({ missing: [-999, ''] });
  const { columns } = await read(content, { n: 'number', code: 'text' }, options);
  expect(columns).toEqual({ n: [null, 0], code: [null, '0'] });
});
