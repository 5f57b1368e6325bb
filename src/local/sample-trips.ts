// Generated taxi trips in the 27-column layout of the 2013 New York trip files. None is a real trip.
// Card payers mostly tip a share of the fare that depends on the hour, distance and rate; cash tips go unrecorded.
import { seededRandom, seedOf } from '../base/hash.js';

const COLUMNS = [
  'medallion hack_license vendor_id rate_code store_and_fwd_flag pickup_datetime dropoff_datetime',
  'pickup_hour pickup_week weekday passenger_count trip_time_in_secs trip_distance pickup_longitude',
  'pickup_latitude dropoff_longitude dropoff_latitude direct_distance payment_type fare_amount surcharge',
  'mta_tax tip_amount tolls_amount total_amount tipped tip_class',
].flatMap((names) => names.split(' '));

/** The columns that a trip has only once it is paid. */
const LABEL_COLUMNS = ['tip_amount', 'total_amount', 'tipped', 'tip_class'];

/** A job that trains on these trips, from the package's root. */
export const SAMPLE_JOB_FILE = 'examples/tip-amount.yaml';

const YEAR_START = Date.UTC(2013, 0, 1);
const DAY_MS = 86_400_000;
const MILES_PER_DEGREE = 69;

interface SampleOptions {
  seed?: number;
  /** False leaves out the tip and the columns made from it, as in a file to be scored. */
  labels?: boolean;
}

/** A TSV of generated trips with its header. A longer file with the same seed starts with the same rows. */
export function sampleTrips(rowCount: number, { seed = 1, labels = true }: SampleOptions = {}): string {
  const kept = COLUMNS.map((name) => labels || !LABEL_COLUMNS.includes(name));
  const line = (cells: (string | number)[]) => `${cells.filter((_, column) => kept[column]).join('\t')}\n`;
  const random = seededRandom(seedOf(seed, 'trips'));
  return line(COLUMNS) + Array.from({ length: rowCount }, () => line(trip(random))).join('');
}

function trip(random: () => number): (string | number)[] {
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const pick = <Value>(...choices: [Value, number][]): Value => {
    let draw = random();
    for (const [value, share] of choices) {
      draw -= share;
      if (draw < 0) return value;
    }
    return choices[0][0];
  };
  const hex = () =>
    Math.floor(2 ** 32 * (1 + random()))
      .toString(16)
      .slice(1);
  const id = () => (hex() + hex() + hex() + hex()).toUpperCase();

  const day = Math.floor(random() * 365);
  const pickup = new Date(YEAR_START + day * DAY_MS + Math.floor(random() * 86_400) * 1000);
  const hour = pickup.getUTCHours();
  const isNight = hour <= 6 || hour >= 20;
  const rateCode = pick([1, 0.965], [2, 0.022], [3, 0.004], [4, 0.003], [5, 0.006]);
  const isAirport = rateCode === 2 || rateCode === 3;
  const miles = round(Math.max(0.1, isAirport ? 17 + 2 * normal() : Math.exp(0.6 + 0.8 * normal())), 2);
  const milesPerHour = ((isNight ? 13 : 9) + Math.min(miles, 15)) * Math.exp(0.25 * normal());
  const seconds = Math.round(45 + (3600 * miles) / milesPerHour);
  const fare = rateCode === 2 ? 52 : Math.round(2 * (2.5 + 2.1 * miles + seconds / 300)) / 2;
  const surcharge = isNight ? 0.5 : hour >= 16 ? 1 : 0;
  const tolls = random() < (isAirport ? 0.7 : 0.02) ? 5.33 : 0;

  const payment = pick(['CRD', 0.55], ['CSH', 0.44], ['NOC', 0.007], ['DIS', 0.003]);
  const tips = payment === 'CRD' && random() > (rateCode === 5 ? 0.3 : isNight ? 0.05 : 0.02);
  const share = (isNight ? 0.19 : 0.21) - 0.002 * Math.min(miles, 20) + 0.05 * normal();
  const tip = tips ? round(Math.max(0.5, share * (fare + surcharge)), 2) : 0;

  const latitude = 40.752 + 0.025 * normal();
  const longitude = -73.98 + 0.02 * normal();
  const direct = miles * (0.65 + 0.25 * random());
  const bearing = 2 * Math.PI * random();
  const eastward = (direct * Math.sin(bearing)) / Math.cos((latitude * Math.PI) / 180);

  return [
    id(),
    id(),
    pick(['VTS', 0.51], ['CMT', 0.49]),
    rateCode,
    pick(['N', 0.99], ['Y', 0.01]),
    timestamp(pickup),
    timestamp(new Date(pickup.getTime() + seconds * 1000)),
    hour,
    1 + Math.floor((day + 1) / 7),
    1 + pickup.getUTCDay(),
    pick([1, 0.7], [2, 0.14], [3, 0.04], [4, 0.02], [5, 0.06], [6, 0.04]),
    seconds,
    miles,
    longitude.toFixed(6),
    latitude.toFixed(6),
    (longitude + eastward / MILES_PER_DEGREE).toFixed(6),
    (latitude + (direct * Math.cos(bearing)) / MILES_PER_DEGREE).toFixed(6),
    direct.toFixed(6),
    payment,
    fare.toFixed(2),
    surcharge.toFixed(1),
    0.5,
    tip.toFixed(2),
    tolls.toFixed(2),
    (fare + surcharge + 0.5 + tip + tolls).toFixed(2),
    tips ? 1 : 0,
    [0, 5, 10, 20].filter((bound) => tip > bound).length,
  ];
}

const round = (value: number, digits: number): number => Math.round(value * 10 ** digits) / 10 ** digits;
const timestamp = (date: Date): string => date.toISOString().slice(0, 19).replace('T', ' ');
