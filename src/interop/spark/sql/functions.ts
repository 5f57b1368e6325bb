// Spark's operators and functions, each written in DuckDB so that it keeps Spark's meaning.
import { quote } from '../../../base/words.js';
import { SqlRefusal } from './tokens.js';
import {
  exactnessOf,
  INTEGER,
  isExact,
  type SqlType,
  type Typed,
  textLiteral,
  untypedWarning,
} from './typed.js';

export interface Dialect {
  /** From Spark 4 on, dividing by zero is an error; before, it gives null. */
  isAnsi: boolean;
  warn(message: string): void;
}

/** `alike` arguments are brought to one type; an `alike` result has it too. `any` is taken as it is. */
type Takes = SqlType | 'alike' | 'any';

export interface SparkFunction {
  takes(count: number): Takes[] | undefined;
  gives: SqlType | 'alike';
  write(args: Typed[], dialect: Dialect): string | Pick<Typed, 'sql' | 'exact'>;
}

const fixed =
  (...forms: Takes[][]): SparkFunction['takes'] =>
  (count) =>
    forms.find(({ length }) => length === count);
const many =
  (slot: Takes): SparkFunction['takes'] =>
  (count) =>
    count > 0 ? Array(count).fill(slot) : undefined;
const sqlOf = (args: Typed[]) => args.map(({ sql }) => sql);
const fill = (template: string, args: Typed[]) =>
  template.replace(/\$(\d)/g, (_, position) => args[position - 1].sql);

/** A function that is its template, in which `$1` is the first argument. */
function plain(takes: Takes[], gives: SqlType | 'integer', template: string): SparkFunction {
  const exact = gives === 'integer' ? INTEGER : undefined;
  return {
    takes: fixed(takes),
    gives: gives === 'integer' ? 'number' : gives,
    write: (args) => ({ sql: fill(exact ? `CAST(${template} AS DOUBLE)` : template, args), exact }),
  };
}

const numeric = (count: number, write: SparkFunction['write']): SparkFunction => ({
  takes: fixed(Array(count).fill('number')),
  gives: 'number',
  write,
});

/** Decimals add and multiply exactly, so the double is rounded back to their digits. */
function arithmetic(template: string, args: Typed[], scaleOf?: (...scales: number[]) => number) {
  const exact = exactnessOf(args, scaleOf);
  const sql = fill(template, args);
  return { sql: isExact(exact) && exact.scale > 0 ? `round(${sql}, ${exact.scale})` : sql, exact };
}

function byDivisor(template: string, [, divisor]: Typed[], { isAnsi }: Dialect): string {
  if (Number(divisor.literal)) return template;
  const failure = `WHEN $1 IS NOT NULL THEN error('division by zero')`;
  return `CASE WHEN $2 <> 0 THEN ${template} WHEN $2 IS NULL THEN NULL ${isAnsi ? failure : ''} END`;
}

function divide(args: Typed[], dialect: Dialect) {
  const sql = fill(byDivisor('($1 / $2)', args, dialect), args);
  const exact = exactnessOf(args);
  const digits = args[1].literal?.replace(/^0+|\D/g, '').length;
  // With a column for its divisor, a quotient of decimals has over ten digits, and a double stands in for it.
  if (!exact?.isDecimal || !digits) return sql;
  const scale = Math.max(6, (args[0].exact?.scale ?? 0) + digits + 1);
  for (const name of exact.untyped)
    dialect.warn(untypedWarning(name, `Spark rounds its quotient to ${scale} decimals`));
  return { sql: isExact(exact) ? roundHalfUp(sql, scale) : sql, exact: { ...exact, scale } };
}

/** Spark rounds the decimal that a double prints as, so 1.005 goes up. */
const roundHalfUp = (sql: string, digits: number) =>
  digits === 0
    ? `round(${sql})`
    : `CAST(CAST(round(CAST(CAST(${sql} AS VARCHAR) AS DECIMAL(38, 20)), ${digits}) AS VARCHAR) AS DOUBLE)`;

function whole({ literal }: Typed, min: number, what: string): number {
  if (/^\d{1,9}$/.test(literal ?? '') && Number(literal) >= min) return Number(literal);
  throw new SqlRefusal(`${what} must be written as a whole number from ${min}`);
}

/** Spark's logarithm of a number that has none is null. */
const positive = (sql: string) => `CASE WHEN ${sql} > 0 THEN ${sql} END`;
const toWhole = (name: string) =>
  numeric(1, ([{ sql, exact }]) => ({
    sql: `CAST(CAST(${name}(${sql}) AS BIGINT) AS DOUBLE)`,
    exact: { ...INTEGER, isDecimal: isExact(exact) && exact.isDecimal },
  }));
const remainder = (template: string) =>
  numeric(2, (args, dialect) => arithmetic(byDivisor(template, args, dialect), args));
const choice = (name: string, takes = many('alike')): SparkFunction => ({
  takes,
  gives: 'alike',
  write: (args) => ({ sql: `${name}(${sqlOf(args).join(', ')})`, exact: exactnessOf(args) }),
});

const cases: SparkFunction = {
  takes: (count) =>
    count % 2 === 1 && count > 1
      ? Array.from({ length: count }, (_, i) => (i % 2 === 0 && i < count - 1 ? 'boolean' : 'alike'))
      : undefined,
  gives: 'alike',
  write(args) {
    const last = args.length - 1;
    const parts = args.map(({ sql }, i) => `${i === last ? 'ELSE' : i % 2 === 0 ? 'WHEN' : 'THEN'} ${sql}`);
    return {
      sql: `CASE ${parts.join(' ')} END`,
      exact: exactnessOf(args.filter((_, i) => i % 2 === 1 || i === last)),
    };
  },
};

const DATE_FIELDS: Record<string, string> = {
  yyyy: '%Y',
  MMMM: '%B',
  MMM: '%b',
  MM: '%m',
  M: '%-m',
  dd: '%d',
  d: '%-d',
  EEEE: '%A',
  EEE: '%a',
  EE: '%a',
  E: '%a',
  HH: '%H',
  H: '%-H',
  hh: '%I',
  h: '%-I',
  mm: '%M',
  m: '%-M',
  ss: '%S',
  s: '%-S',
  a: '%p',
};

function dateFormat([time, { literal }]: Typed[]): string {
  if (literal === undefined) throw new SqlRefusal('the pattern of date_format must be written out');
  const pattern = literal.replace(/([A-Za-z])\1*|[^ :./,_-]/g, (field) => {
    if (Object.hasOwn(DATE_FIELDS, field)) return DATE_FIELDS[field];
    throw new SqlRefusal(`the date pattern ${quote(field)} is not supported`);
  });
  return `strftime(${time.sql}, ${textLiteral(pattern)})`;
}

const each = (names: string, make: (name: string) => SparkFunction) =>
  names.split(' ').map((name): [string, SparkFunction] => [name, make(name)]);

export const FUNCTIONS = new Map<string, SparkFunction>([
  ...each('+ -', (sign) => numeric(2, (args) => arithmetic(`($1 ${sign} $2)`, args))),
  ['*', numeric(2, (args) => arithmetic('($1 * $2)', args, (a, b) => a + b))],
  ['/', numeric(2, divide)],
  [
    'div',
    numeric(2, (args, dialect) => ({
      sql: fill(byDivisor('trunc($1 / $2)', args, dialect), args),
      exact: INTEGER,
    })),
  ],
  ...each('% mod', () => remainder('($1 % $2)')),
  ['pmod', remainder('CASE WHEN $1 % $2 < 0 THEN ($1 % $2 + $2) % $2 ELSE $1 % $2 END')],
  ['negative', numeric(1, (args) => arithmetic('(- $1)', args))],
  ['abs', numeric(1, (args) => arithmetic('abs($1)', args))],
  ['floor', toWhole('floor')],
  ...each('ceil ceiling', () => toWhole('ceil')),
  [
    'round',
    {
      takes: fixed(['number'], ['number', 'number']),
      gives: 'number',
      write([{ sql, exact }, places]) {
        const digits = places ? whole(places, 0, "round's number of digits") : 0;
        return {
          sql: roundHalfUp(sql, digits),
          exact: exact && { ...exact, scale: Math.min(exact.scale, digits) },
        };
      },
    },
  ],
  ...each('exp sin cos tan atan sinh cosh tanh cbrt degrees radians', (name) =>
    plain(['number'], 'number', `${name}($1)`),
  ),
  ...each('sign signum', () => plain(['number'], 'number', 'CASE WHEN isnan($1) THEN $1 ELSE sign($1) END')),
  ['sqrt', plain(['number'], 'number', "CASE WHEN $1 < 0 THEN CAST('NaN' AS DOUBLE) ELSE sqrt($1) END")],
  ...each('asin acos', (name) =>
    plain(['number'], 'number', `CASE WHEN abs($1) > 1 THEN CAST('NaN' AS DOUBLE) ELSE ${name}($1) END`),
  ),
  ...each('pow power', () => plain(['number', 'number'], 'number', 'pow($1, $2)')),
  ['atan2', plain(['number', 'number'], 'number', 'atan2($1, $2)')],
  ['pi', plain([], 'number', 'pi()')],
  ...each('ln log10 log2', (name) => plain(['number'], 'number', `${name}(${positive('$1')})`)),
  ['log1p', plain(['number'], 'number', `ln(${positive('(1 + $1)')})`)],
  [
    'log',
    {
      takes: fixed(['number'], ['number', 'number']),
      gives: 'number',
      write: (args) =>
        `(${sqlOf(args)
          .map((sql) => `ln(${positive(sql)})`)
          .reverse()
          .join(' / ')})`,
    },
  ],

  ...each('= == <> != < <= > >=', (sign) => plain(['alike', 'alike'], 'boolean', `($1 ${sign} $2)`)),
  ['<=>', plain(['alike', 'alike'], 'boolean', '($1 IS NOT DISTINCT FROM $2)')],
  [
    'in',
    {
      takes: many('alike'),
      gives: 'boolean',
      write: ([{ sql }, ...list]) => `(${sql} IN (${sqlOf(list).join(', ')}))`,
    },
  ],
  ...each('and or', (word) => plain(['boolean', 'boolean'], 'boolean', `($1 ${word} $2)`)),
  ['not', plain(['boolean'], 'boolean', '(NOT $1)')],
  ['istrue', plain(['boolean'], 'boolean', 'coalesce($1, false)')],
  ['isnull', plain(['any'], 'boolean', '($1 IS NULL)')],
  ['isnotnull', plain(['any'], 'boolean', '($1 IS NOT NULL)')],
  ['case', cases],
  ['if', { ...cases, takes: fixed(['boolean', 'alike', 'alike']) }],
  ...each('coalesce greatest least', (name) => choice(name)),
  ...each('nvl ifnull', () => choice('coalesce', fixed(['alike', 'alike']))),
  ['nullif', choice('nullif', fixed(['alike', 'alike']))],

  ...each('concat ||', () => ({
    takes: many('text'),
    gives: 'text',
    write: (args) => `(${sqlOf(args).join(' || ')})`,
  })),
  [
    'concat_ws',
    { takes: many('text'), gives: 'text', write: (args) => `concat_ws(${sqlOf(args).join(', ')})` },
  ],
  ...each('lower lcase', () => plain(['text'], 'text', 'lower($1)')),
  ...each('upper ucase', () => plain(['text'], 'text', "upper(replace($1, 'ß', 'SS'))")),
  ...each('trim ltrim rtrim', (name) => plain(['text'], 'text', `${name}($1, ' ')`)),
  ...each('length char_length', () => plain(['text'], 'integer', 'length($1)')),
  ['replace', plain(['text', 'text', 'text'], 'text', 'replace($1, $2, $3)')],
  ['instr', plain(['text', 'text'], 'integer', 'instr($1, $2)')],
  ['contains', plain(['text', 'text'], 'boolean', 'contains($1, $2)')],
  ['startswith', plain(['text', 'text'], 'boolean', 'starts_with($1, $2)')],
  ['endswith', plain(['text', 'text'], 'boolean', 'ends_with($1, $2)')],
  ['like', plain(['text', 'text'], 'boolean', "($1 LIKE $2 ESCAPE '\\')")],
  ...each('substr substring', () => ({
    takes: fixed(['text', 'number'], ['text', 'number', 'number']),
    gives: 'text',
    write: ([{ sql }, ...span]) =>
      `substring(${sql}, ${span.map((end) => whole(end, 1, "a substring's start and length")).join(', ')})`,
  })),

  ...each('year quarter month day dayofmonth dayofyear weekofyear hour minute second', (name) =>
    plain(['timestamp'], 'integer', `${name}($1)`),
  ),
  ['dayofweek', plain(['timestamp'], 'integer', 'dayofweek($1) + 1')],
  ['weekday', plain(['timestamp'], 'integer', 'isodow($1) - 1')],
  ['unix_timestamp', plain(['timestamp'], 'integer', 'floor(epoch($1))')],
  [
    'datediff',
    plain(['timestamp', 'timestamp'], 'integer', "date_diff('day', CAST($2 AS DATE), CAST($1 AS DATE))"),
  ],
  ['to_timestamp', plain(['timestamp'], 'timestamp', '$1')],
  ['to_date', plain(['timestamp'], 'timestamp', 'CAST(CAST($1 AS DATE) AS TIMESTAMP)')],
  ['date_format', { takes: fixed(['timestamp', 'text']), gives: 'text', write: dateFormat }],
]);
