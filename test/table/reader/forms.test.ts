import { gzipSync } from 'node:zlib';
import { strToU8, zipSync } from 'fflate';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { memorySource } from '../../../src/base/byte-source.js';
import { isSplittable, readBatches, unpack, unpackedLayout } from '../../../src/table/read.js';
import { plain, read, sniff, specs, workbook } from './support.js';

const TYPES = { town: 'text', trip_fare: 'number', start: 'timestamp' };
const EXPECTED = {
  town: ['Zürich', 'Köln €', null],
  trip_fare: [1234.5, null, -7.25],
  start: [Date.UTC(2024, 0, 31, 13, 5), Date.UTC(2024, 1, 1), Date.UTC(2023, 11, 2, 0, 30)],
};
const ROWS = [
  ['town', 'trip_fare', 'start', 'note'],
  ['Zürich', '1234.5', '2024-01-31 13:05:00', 'a'],
  ['Köln €', '', '2024-02-01 00:00:00', 'b'],
  ['', '-7.25', '2023-12-02 00:30:00', 'c'],
];
const join = (rows, delimiter = '\t', end = '\n') => rows.map((row) => row.join(delimiter) + end).join('');
const eachCell = (change) => ROWS.map((row) => row.map(change));
const withColumn = (position, cells) =>
  ROWS.map((row, i) => (i === 0 ? row : row.with(position, cells[i - 1])));
const TSV = join(ROWS);
const [HEADER, ...LINES] = TSV.split(/(?<=\n)/);
const RECORDS = ROWS.slice(1).map(([town, fare, start]) => ({
  ...(town && { town }),
  trip_fare: fare ? Number(fare) : null,
  start,
}));
const SHEET = [
  ['town', 'trip_fare', 'start', 'note'],
  ...EXPECTED.town.map((town, i) => [town, EXPECTED.trip_fare[i], new Date(EXPECTED.start[i])]),
];

const FORMS = {
  'plain TSV': TSV,
  'a byte-order mark': `\ufeff${TSV}`,
  'UTF-16LE': Buffer.from(`\ufeff${TSV}`, 'utf16le'),
  'UTF-16BE': Buffer.from(`\ufeff${TSV}`, 'utf16le').swap16(),
  'UTF-16 without a mark': Buffer.from(TSV, 'utf16le'),
  'Windows-1252': Buffer.from(TSV.replace('€', '\x80'), 'latin1'),
  'one Windows-1252 byte in UTF-8': Buffer.from(
    Buffer.from(TSV).toString('latin1').replace('\xc3\xb6', '\xf6'),
    'latin1',
  ),
  'accents as separate characters': TSV.normalize('NFD'),
  'Windows line ends': join(ROWS, '\t', '\r\n'),
  'old Mac line ends': join(ROWS, '\t', '\r'),
  'no last line end': TSV.trimEnd(),
  commas: join(ROWS, ','),
  semicolons: join(ROWS, ';'),
  pipes: join(ROWS, '|'),
  "Excel's sep= line": `sep=;\n${join(ROWS, ';')}`,
  'every cell quoted': join(
    eachCell((cell) => `"${cell}"`),
    ',',
  ),
  'quoted delimiters and line breaks': join(withColumn(3, ['"a,b"', '"x\r\n\ny,""z"""', '""']), ','),
  'quoted tabs and line breaks': join(withColumn(3, ['"a\tb"', '"x\ny"', '"\n"'])),
  "Spark's backslash before a quote": join(withColumn(3, ['"a \\", b"', '"\\"x\\"\ny"', 'c']), ','),
  'stray quotes in TSV': join(withColumn(3, ['"open', 'plain', '12"'])),
  'a quote that never closes': join(withColumn(3, ['"open', 'b', 'c']), ','),
  'spaces around cells': join(
    eachCell((cell) => ` ${cell}\u00a0 `),
    ',',
  ),
  'spaces around quotes': join(
    eachCell((cell) => ` "${cell}" `),
    ',',
  ),
  'blank lines': `\n${HEADER}\n${LINES.join('  \n\t\t\t\n')}\n\n`,
  'titles and comments': `Trips, by town\n# made: today; rows: 3\n\n${TSV}`,
  'a padded title and group names': `Trips\t\t\t\nWhere\t\tWhen\t\n${TSV}`,
  'a comment as wide as the table': `# a, b, c, d\n${join(ROWS, ',')}`,
  'repeated headers': `${HEADER}${LINES[0]}\ufeff${HEADER}${LINES[1]}${HEADER.toUpperCase()}${LINES[2]}`,
  'columns reversed': join(ROWS.map((row) => row.toReversed())),
  'a delimiter after each row': join(ROWS, ',', ',\n'),
  'a delimiter after each row but the header': HEADER + join(ROWS.slice(1), '\t', '\t\n'),
  'a delimiter after the header alone': TSV.replace('\n', '\t\n'),
  'decimal commas': join(withColumn(1, ['1234,5', '', '-7,25']), ';'),
  'thousands commas': join(withColumn(1, ['"1,234.5"', '', '-7.25']), ','),
  'thousands points': join(withColumn(1, ['1.234,5', '', '-7,25']), ';'),
  'thousands spaces': join(withColumn(1, ['1\u202f234,5', '', '\u22127,25']), ';'),
  exponents: join(withColumn(1, ['1.2345E+3', '', '-725e-2'])),
  ...Object.fromEntries(
    ['NA', 'NULL', '\\N', 'n/a'].map((word) => [
      `${word} for missing`,
      join(eachCell((cell) => cell || word)),
    ]),
  ),
  'day-first dates': join(withColumn(2, ['31/01/2024 13:05', '01/02/2024', '2.12.23 0:30'])),
  'month-first dates': join(
    withColumn(2, ['1/31/2024 1:05:00 PM', '2/1/2024 12:00 AM', '12/2/2023 12:30 am']),
  ),
  'named months': join(
    withColumn(2, ['Wed, 31 Jan 2024 13:05:00 GMT', 'February 1, 2024', '02-Dec-23 00:30']),
  ),
  'the year last or all digits': join(
    withColumn(2, ['Wed Jan 31 13:05:00 UTC 2024', '2024 Feb 01', '20231202003000']),
  ),
  zones: join(withColumn(2, ['2024-01-31T18:35:00+05:30', '2024-01-31 19:00:00 -0500', '20231202T003000Z'])),
  gzip: gzipSync(TSV),
  'gzip in several members': Buffer.concat([HEADER, ...LINES].map((line) => gzipSync(line))),
  'gzip of UTF-16': gzipSync(Buffer.from(`\ufeff${TSV}`, 'utf16le')),
  zip: zipSync({
    'data/trips.tsv': strToU8(TSV),
    '__MACOSX/data/._trips.tsv': strToU8('x'),
    README: strToU8('x'),
  }),
  'zip without compression': zipSync({ 'trips.tsv': strToU8(TSV) }, { level: 0 }),
  'JSON Lines': `// trips\n${RECORDS.map((record) => JSON.stringify(record)).join('\r\n\n')}`,
  'a JSON array': JSON.stringify(RECORDS, null, 2),
  'indented JSON objects': RECORDS.map((record) => JSON.stringify(record, null, 2)).join('\n'),
  xlsx: workbook({ Trips: SHEET }),
  'xlsx from an old Mac': workbook({ Trips: SHEET }, { from1904: true }),
  'xlsx with notes and a title': workbook({
    Notes: [['Read me']],
    Trips: [['Trips'], [], ...SHEET.map((row) => [null, ...row])],
  }),
};

describe('files as people save them', () => {
  it.each(Object.keys(FORMS))('reads %s', async (form) => {
    expect(await read(FORMS[form], TYPES)).toEqual({ columns: EXPECTED, problems: {} });
  });

  it.each(Object.keys(FORMS))('finds the columns and their types by itself in %s', async (form) => {
    const { columns, problems } = await read(FORMS[form]);
    expect(columns).toMatchObject(EXPECTED);
    expect(problems).toEqual({});
  });

  it('reads the same times in any time zone', async () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('TZ', 'Pacific/Chatham');
    expect(new Date(0).getTimezoneOffset()).not.toBe(0);
    for (const form of ['plain TSV', 'month-first dates', 'named months', 'zones', 'xlsx']) {
      expect((await read(FORMS[form], TYPES)).columns).toEqual(EXPECTED);
    }
  });

  it('matches names in another case or spacing', async () => {
    expect((await read(TSV.replace('town\ttrip_fare', 'TOWN \tTrip Fare'), TYPES)).columns).toEqual(EXPECTED);
  });

  it('reads a file without a header, or with one, where the job lists the columns', async () => {
    for (const content of [LINES.join(''), `Trips\n${LINES.join('')}`, TSV, join(ROWS.slice(1), ';')]) {
      expect(await read(content, TYPES, { columns: ROWS[0] })).toEqual({ columns: EXPECTED, problems: {} });
    }
    await expect(read(LINES.join(''), TYPES)).rejects.toThrow(/read\.columns/);
  });

  it('reads one column, whatever its cells hold', async () => {
    expect((await read('fare\n1,5\n2,25\n""\n\n3\n', { fare: 'number' })).columns).toEqual({
      fare: [1.5, 2.25, null, 3],
    });
    expect((await read('fare\n1,5\n2,25\n3,5\n', undefined, {}, 'file.csv')).columns).toEqual({
      fare: [1.5, 2.25, 3.5],
    });
    expect((await read('name\nSmith, J\nLee\nNAME\n')).columns).toEqual({
      name: ['Smith, J', 'Lee', 'NAME'],
    });
  });

  it('reads a header that is written as a comment, or follows hundreds of them', async () => {
    for (const content of [`# ${TSV}`, `${'# town\ttrip_fare\tstart\n'.repeat(300)}${TSV}`]) {
      expect(await read(content, TYPES)).toEqual({ columns: EXPECTED, problems: {} });
    }
  });

  it('does not take a cell that equals a wanted name for the header', async () => {
    await expect(read('id,kind\n1,x\n2,fare\n3,4\n', { fare: 'number' })).rejects.toThrow(/no column "fare"/);
  });

  it('keeps a row that equals a header of numbers', async () => {
    expect((await read('0,1\n0,1\n2,3\n')).columns).toEqual({ 0: [0, 2], 1: [1, 3] });
  });

  it('gives no rows for a header alone, and refuses an empty file', async () => {
    expect((await read(HEADER.trim(), TYPES)).columns).toEqual({ town: [], trip_fare: [], start: [] });
    for (const content of ['', '\ufeff', ' \n\n', gzipSync('')])
      await expect(read(content, TYPES)).rejects.toThrow(/is empty/);
  });

  it('reads Windows-1252 whose first odd byte comes late', async () => {
    const content = Buffer.from(`town\tn\n${'Bern\t1\n'.repeat(30_000)}K\xf6ln \x80\t2\n`, 'latin1');
    expect((await read(content, { town: 'text' })).columns.town.at(-1)).toBe('Köln €');
  });

  it("takes the job's own spellings of missing", async () => {
    const options = { missing: ['-999', '?'], notMissing: ['NA'] };
    const { columns } = await read('a,b\n-999,NA\nNA,?\n1,None\n', { a: 'number', b: 'text' }, options);
    expect(columns).toEqual({ a: [null, null, 1], b: ['NA', null, 'None'] });
  });

  it('reads the sheet that the job names', async () => {
    const content = workbook({
      One: [
        ['a', 'b'],
        [1, true],
      ],
      Two: [
        ['a', 'b'],
        [2, false],
      ],
    });
    expect((await read(content, undefined, { sheet: 'two' })).columns).toEqual({ a: [2], b: [0] });
    expect((await sniff(content)).warnings).toEqual([
      expect.stringMatching(/only "One" is read.*read\.sheet/),
    ]);
    await expect(read(content, undefined, { sheet: 'Twoo' })).rejects.toThrow(/Did you mean "Two"/);
  });

  it.each(['gzip', 'zip', 'UTF-16BE', 'xlsx', 'a JSON array'])(
    'unpacks %s into bytes that can be cut',
    async (form) => {
      const layout = await sniff(FORMS[form], TYPES);
      const chunks = [];
      for await (const chunk of unpack(memorySource('packed', FORMS[form]), layout)) chunks.push(chunk);
      const unpacked = JSON.parse(JSON.stringify(unpackedLayout(layout)));
      expect([isSplittable(layout), isSplittable(unpacked)]).toEqual([false, true]);
      const { value } = await readBatches(
        memorySource('plain', Buffer.concat(chunks)),
        unpacked,
        specs(TYPES),
      ).next();
      expect(plain(value.table)).toEqual(EXPECTED);
    },
  );
});
