import { expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { inferJob } from '../../src/profile/init/infer-job.js';
import { tableOf } from '../table/sql/support.js';

const DAY = 86_400_000;

/** The job for 1,200 generated rows. `cells` adds columns to x, z and y, or replaces them. */
function jobFor(cells) {
  const random = seededRandom(8);
  const rows = Array.from({ length: 1200 }, (_, i) => {
    const [x, z, noise] = [random(), random(), random()];
    return { x, z, y: 2 * x + z + 3 * noise, ...cells({ i, x, z, noise, u: random() }) };
  });
  const typeOf = (name) =>
    /_at$|date/.test(name) ? 'timestamp' : typeof rows[0][name] === 'string' ? 'text' : 'number';
  const columns = Object.keys(rows[0]).map((name) => [name, [typeOf(name), rows.map((row) => row[name])]]);
  return inferJob(tableOf(Object.fromEntries(columns)), 'y');
}
const levelOf = (group) => 5 * Math.sin(group * group);

it.each([
  ['a date that says nothing', ({ u }) => ({ made_at: u * 300 * DAY }), {}],
  ['rows newest first', ({ i }) => ({ made_at: -i * DAY }), { time: 'made_at' }],
  [
    'shuffled rows whose label drifts',
    ({ u, noise }) => ({ made_at: u * 300 * DAY, y: u + noise }),
    { time: 'made_at' },
  ],
  [
    'or whose effects do',
    ({ u, x }) => ({ made_at: u * 300 * DAY, y: (u - 0.5) * (x - 0.5) }),
    { time: 'made_at' },
  ],
  ['a date of birth', ({ u, noise }) => ({ birth_date: u * 9000 * DAY, y: u + noise }), {}],
  ['numbered weeks', ({ i }) => ({ week: Math.floor(i / 30) }), { time: 'week' }],
  ['weekdays', ({ i }) => ({ day: i % 10 }), {}],
  ['customers who are all alike', ({ i }) => ({ customer: i % 200 }), {}],
  [
    'customers who differ',
    ({ i, noise }) => ({ customer: i % 200, y: levelOf(i % 200) + 4 * noise }),
    { group: 'customer' },
  ],
  ['a category', ({ i, noise }) => ({ zone_id: i % 50, y: levelOf(i % 50) + 4 * noise }), {}],
  [
    'coded units with attributes',
    ({ i, noise }) => ({ unit: `u${i % 50}`, size: (i % 50) ** 2 % 47, y: levelOf(i % 50) + 4 * noise }),
    { group: 'unit' },
  ],
])('splits %s as it should', async (_, cells, expected) => {
  const { split } = await jobFor(cells);
  expect({ time: split.time?.column, group: split.group?.column }).toEqual(expected);
});

it('takes a key for the id, but no row number', async () => {
  expect((await jobFor(({ i }) => ({ index: i, order_id: `o${i}` }))).id).toBe('order_id');
  expect((await jobFor(({ i }) => ({ index: i, row_id: i }))).id).toBeUndefined();
});

it('leaves out every term of a label that is a total', async () => {
  const { features } = await jobFor(({ noise, u }) => ({
    casual: 20 * u,
    regular: 100 * noise,
    y: 20 * u + 100 * noise,
  }));
  expect(features.map(({ name }) => name)).toEqual(['x', 'z']);
});

it('leaves out what grows with time or along the file, and keeps a column that the file is only sorted by', async () => {
  const names = async (cells) =>
    (await jobFor(cells)).features.map(({ name }) => name).filter((name) => !name.includes('_'));
  expect(await names(({ i, u }) => ({ served: 3.5 * (i + u) }))).toEqual(['x', 'z']);
  expect(
    await names(({ u, noise }) => ({ made_at: u * 300 * DAY, mileage: u ** 3, y: u + 2 * noise })),
  ).toEqual(['x', 'z']);
  expect(await names(({ i }) => ({ income: Math.exp(i / 300) }))).toEqual(['x', 'z', 'income']);
});
