import { expect, it } from 'vitest';
import { sampleTrips } from '../../src/local/sample-trips.js';

const parse = (text) => {
  const [header, ...lines] = text
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  return lines.map((cells) => Object.fromEntries(cells.map((cell, column) => [header[column], cell])));
};

it('gives the same trips for the same seed, with or without their labels', () => {
  const trips = parse(sampleTrips(50));
  const unlabelled = trips.map(({ tip_amount, total_amount, tipped, tip_class, ...rest }) => rest);
  expect(parse(sampleTrips(20, { labels: false }))).toEqual(unlabelled.slice(0, 20));
  expect(parse(sampleTrips(50, { seed: 2 }))).not.toEqual(trips);
});

it('fills 27 columns that agree with each other', () => {
  for (const trip of parse(sampleTrips(500))) {
    const [pickup, dropoff] = [trip.pickup_datetime, trip.dropoff_datetime].map(
      (text) => new Date(`${text}Z`),
    );
    expect(Object.values(trip).filter(Boolean)).toHaveLength(27);
    expect([trip.pickup_hour, trip.trip_time_in_secs].map(Number)).toEqual([
      pickup.getUTCHours(),
      (dropoff - pickup) / 1000,
    ]);
    expect(trip.tipped === '1').toBe(Number(trip.tip_amount) > 0);
    expect(trip.tipped === '1' && trip.payment_type !== 'CRD').toBe(false);
  }
});
