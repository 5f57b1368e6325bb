import { expect, it } from 'vitest';
import { fasterThan, withinMemory, withinTimeOf } from '../../bench/harness/case.js';
import { compare } from '../../bench/harness/compare.js';
import { formatOutcome } from '../../bench/harness/format.js';

const giving = (name, values, more = {}) => ({ name, run: async () => ({ value: values.shift() }), ...more });
const thrice = { repeats: 3, tiny: false };
const verdictsOf = ({ targets }) => targets.map(({ verdict, measured }) => [verdict, measured]);

it('judges targets on medians, against the fastest peer', async () => {
  const contenders = [giving('ours', [9, 1, 2]), giving('a', [4, 4, 4]), giving('b', [40], { once: true })];
  const targets = [
    fasterThan('ours', ['a', 'b'], 3),
    fasterThan('ours', ['b'], 15),
    withinTimeOf('ours', ['a'], 1.25),
    withinMemory('ours', 100),
  ];
  const outcome = await compare({ title: 'Title', contenders, targets }, thrice);
  expect(verdictsOf(outcome)).toEqual([
    ['missed', 2],
    ['met', 20],
    ['met', 0.5],
    ['not measured', undefined],
  ]);
  expect(formatOutcome(outcome)).toContain(
    'missed: speed of ours over the fastest of a, b is 2 (at least 3)',
  );
});

it('goes on without a peer that is not installed, and says so', async () => {
  const absent = {
    name: 'YDF',
    run: () => Promise.reject(new Error("ModuleNotFoundError: No module named 'ydf'")),
  };
  const outcome = await compare(
    { title: '', contenders: [absent, giving('ours', [1, 1, 1])], targets: [] },
    thrice,
  );
  expect(outcome).toMatchObject({ failures: [], contenders: [{ name: 'ours' }] });
  expect(formatOutcome(outcome)).toContain('skipped YDF: the Python package ydf is not installed');
});

it('meets no target with a wrong answer or a failed run', async () => {
  const refuse = () => Promise.reject(new Error('wrong'));
  const comparison = (more) => ({
    title: '',
    contenders: [giving('ours', [1, 1, 1]), giving('a', [5, 5, 5])],
    targets: [fasterThan('ours', ['a'])],
    ...more,
  });
  for (const more of [
    { check: refuse },
    { contenders: [{ name: 'ours', run: refuse }, giving('a', [5, 5, 5])] },
  ]) {
    const outcome = await compare(comparison(more), thrice);
    expect(outcome.failures).toEqual([expect.stringContaining('wrong')]);
    expect(verdictsOf(outcome)).toEqual([['not measured', undefined]]);
  }
});
