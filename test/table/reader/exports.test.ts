// Files as reporting tools, spreadsheets, R and Data Factory export them.
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { memorySource } from '../../../src/base/byte-source.js';
import { readBatches } from '../../../src/table/read.js';
import { read, rewrite, sniff, specs, workbook } from './support.js';

const TYPES = { shop: 'text', town: 'text', qty: 'number', price: 'number' };
const HEADER = Object.keys(TYPES).join();
const ROWS = Array.from({ length: 12 }, (_, i) => [
  `shop ${i}`,
  i < 6 ? 'Bern' : 'Oslo',
  3 + ((i * 7) % 11),
  10.5 + i,
]);
const LINES = ROWS.map(String);
const columnsOf = (rows) =>
  Object.fromEntries(Object.keys(TYPES).map((name, i) => [name, rows.map((row) => row[i])]));
const CLEAN = { columns: columnsOf(ROWS), problems: {} };
const sums = (rows) => [2, 3].map((i) => rows.reduce((sum, row) => sum + row[i], 0));
const file = (...lines) => `${lines.flat().join('\n')}\n`;
const reasonsOf = ({ problems }) =>
  Object.entries(problems).map(([row, { reason }]) => `${row} ${reason.split(':')[0]}`);

describe('rows that are not data', () => {
  const pad = (cells) => cells.map((cell) => String(cell).padEnd(9)).join(' ');
  const FORMS = {
    'a totals row': file(HEADER, LINES, `Total,,${sums(ROWS)}`),
    'a totals row without a label': file(HEADER, LINES, `,,${sums(ROWS)}`),
    'a totals row without gaps': file(HEADER, LINES, `Grand Total,all,${sums(ROWS)}`),
    'a totals row of other rows too': file(HEADER, LINES, 'TOTAL:,,9000,9000'),
    'totals and means': file(
      HEADER,
      LINES,
      '',
      `Sum,,${sums(ROWS)}`,
      `Average,,${sums(ROWS).map((sum) => (sum / 12).toFixed(2))}`,
    ),
    'totals at the top': file(HEADER, `Total,,${sums(ROWS)}`, LINES),
    subtotals: file(
      HEADER,
      LINES.slice(0, 6),
      `,Bern Total,${sums(ROWS.slice(0, 6))}`,
      LINES.slice(6),
      `,Oslo Total,${sums(ROWS.slice(6))}`,
      `Grand Total,,${sums(ROWS)}`,
    ),
    'notes below totals': file(
      HEADER,
      LINES,
      `Total,,${sums(ROWS)}`,
      '',
      'Source: ledger, 2024',
      'Figures are provisional,,,',
    ),
    'notes right below': file(
      HEADER,
      LINES,
      '* Prices are before tax',
      'Exported on 2024-04-02 by the shop system',
    ),
    "Markdown's fence": file('```csv', HEADER, LINES, '```'),
    'a row count': file(HEADER, LINES, 'Row count:,12'),
    "sqlcmd's rule and count": file(
      HEADER,
      '----,----,---,-----',
      LINES,
      '',
      '(12 rows affected)',
    ).replaceAll('\n', '\r\n'),
    "Spark's show()": file(
      '+--+--+',
      `|${HEADER}|`,
      '+---+---+',
      LINES.map((line) => `|${line}|`),
      '+---+---+',
      'only showing top 12 rows',
    )
      .replaceAll(',', '|')
      .replace('+--+--+', '+---+---+'),
    'a rule among the rows': file(HEADER, LINES.slice(0, 4), '==========', LINES.slice(4)),
    'fixed widths under a rule': file(
      pad(Object.keys(TYPES)),
      pad(Array(4).fill('-'.repeat(9))),
      ROWS.map(pad),
      '',
      '(12 rows affected)',
      '',
      'Completion time: 2024-04-02T10:11:12',
    ),
    'units under the names': file(HEADER, ',,pcs,EUR', LINES),
    'descriptions under the names': file(HEADER, 'Name of shop,Its town,Pieces sold,Price per piece', LINES),
    'groups over the names': file('Where,Where,Sold,Sold', HEADER, LINES),
    'full-width notes and a blank line': file('Period,Q1,Status,final', '', HEADER, LINES),
    'full-width notes right above': file('Prepared by,Sales team,Year,2024', HEADER, LINES),
    'totals in gzip': gzipSync(file(HEADER, LINES, `Total,,${sums(ROWS)}`)),
    'totals in xlsx': workbook({ One: [Object.keys(TYPES), ...ROWS, ['Total', null, ...sums(ROWS)]] }),
  };

  it.each(Object.keys(FORMS))('are left out and named: %s', async (form) => {
    expect(await read(FORMS[form], TYPES)).toEqual(CLEAN);
    expect(await read(FORMS[form])).toEqual(CLEAN);
    expect((await sniff(FORMS[form], TYPES)).warnings.join()).toMatch(/line \d+.*".+"/);
  });

  it('are left out alike however the file is sharded', async () => {
    const whole = await rewrite(FORMS.subtotals, TYPES);
    expect([whole.text, whole.rejects]).toEqual([
      file(
        `${HEADER},prediction`,
        LINES.map((line, i) => `${line},${i}`),
      ),
      '',
    ]);
    expect((await rewrite(FORMS.subtotals, TYPES, { shardBytes: 20 })).text).toBe(whole.text);
  });

  it.each([(text) => text, gzipSync])('are found at the end of a large file, case %#', async (compress) => {
    const many = Array(1000).fill(ROWS).flat();
    const content = compress(file(HEADER, many.map(String), `Total,,${sums(many)}`, '(12000 rows affected)'));
    const { columns, problems } = await read(content, TYPES);
    expect([columns.qty.length, problems]).toEqual([12_000, {}]);
    expect((await sniff(content, TYPES)).warnings).toEqual([
      expect.stringMatching(/2 lines that are not data: line 12002, "Total .*at its end, "\(12000 rows/),
    ]);
  });

  it('are rejects where the end of the file was not searched', async () => {
    const content = FORMS['a totals row'];
    const layout = { ...(await sniff(content, TYPES, { keepAllRows: true })), hasUnseenEnd: true };
    const { value } = await readBatches(memorySource('file', content), layout, specs(TYPES)).next();
    expect([...value.problems]).toEqual([[12, { column: '', reason: 'looks like a row of totals' }]]);
  });

  it.each([
    [['Total', 'Paris', 7, 12.5]],
    [['Total', null, 7, 12.5]],
    [['Total Wine', 'Bern', 700, 1250]],
    [[null, null, 7, 12.5]],
    [['Note 5 store', 'Bern', null, null]],
    [['Shop of the year', null, null, null]],
  ])('do not include the real row %j, last or not', async (row) => {
    for (const rows of [[...ROWS, row], ROWS.toSpliced(5, 0, row), [row, ...ROWS]]) {
      expect(await read(file(HEADER, rows.map(String)), TYPES)).toEqual({
        columns: columnsOf(rows),
        problems: {},
      });
    }
  });

  it('do not include rows that are damaged or cut short', async () => {
    const damaged = await read(file(HEADER, 'shop,Bern,many,dear', LINES, 'shop 12,Os'), TYPES);
    expect(reasonsOf(damaged)).toEqual(['0 not a number', '13 too few cells']);
  });

  it('stay on request', async () => {
    expect((await read(FORMS['a totals row'], TYPES, { keepAllRows: true })).columns.shop.at(-1)).toBe(
      'Total',
    );
  });
});

describe('shifted cells', () => {
  const N = { a: 'number', b: 'number' };

  it('are rejects where a stray delimiter leaves an empty cell over, even in most rows', async () => {
    expect(reasonsOf(await read('a,b,note\n7,2.5,\n7,1,604.87,\n7,3.5,\n', N))).toEqual(['1 too many cells']);
    expect(reasonsOf(await read('a,b,note\n7,1,604.87,\n7,2.5,\n7,1,895.44,\n', N))).toEqual([
      '0 too many cells',
      '2 too many cells',
    ]);
  });

  it('are rejects in a file whose rows all end with a delimiter', async () => {
    const rows = Array(200).fill('7,2.5,x,');
    const found = await read(file('a,b,note', rows, '7,1,604.87,,', '7,x,', '7,2.5,x'), N);
    expect(reasonsOf(found)).toEqual(['200 too many cells', '201 too few cells']);
  });

  const named = (name, mark, last = '') =>
    file(
      `${HEADER}${last && ',note'}`,
      LINES.map((line, i) => `${name(i + 1)},${line}${last}`),
    ).replaceAll(',', mark);

  it.each([
    ['tabs', named(String, '\t')],
    ['quoted numbers', named((n) => `"${n}"`, ',')],
    ['words', named((n) => `car ${n}`, ';')],
    ['spaces', named((n) => `"${n}"`, ' ').replace(/shop \d+/g, '"$&"')],
    ['an empty last column', named((n) => `"${n}"`, ',', ',')],
  ])("do not come from R's row names with %s", async (_, content) => {
    expect(await read(content, TYPES)).toEqual(CLEAN);
    expect(await read(content)).toMatchObject(CLEAN);
  });

  it('are told from a last delimiter by the types, or else by the job', async () => {
    const content = named(String, '\t', ',');
    expect(await read(content, TYPES)).toEqual(CLEAN);
    await expect(read(content)).rejects.toThrow(/read\.rowNames/);
    expect(await read(content, undefined, { rowNames: true })).toMatchObject(CLEAN);
    expect((await read('id,x\n1,5,\n2,5,\n3,6,\n')).columns).toEqual({ id: [1, 2, 3], x: [5, 5, 6] });
  });

  it('are not taken for row names where each row may hold a decimal comma', async () => {
    await expect(read('day,price\n1,2,5\n2,3,75\n3,4,1\n')).rejects.toThrow(/read\.rowNames/);
  });

  it('keep their row names in the result, under an empty name', async () => {
    expect((await rewrite('a\tb\nx\t1\t2\ny\t3\t4\n', N)).text).toBe(
      '\ta\tb\tprediction\nx\t1\t2\t0\ny\t3\t4\t1\n',
    );
  });
});

describe('formatted numbers', () => {
  const column = async (cells, type = 'number', options = {}) =>
    read(
      file(
        'id\tx',
        cells.map((cell) => `1\t${cell}`),
      ),
      { x: type },
      options,
    );

  it.each([
    [
      ['$1,604.87', '-$5', '$-5', '($12.50)', '$ (12.50)', '$ -', '$1,604'],
      [1604.87, -5, -5, -12.5, -12.5, 0, 1604],
    ],
    [
      ['1.604,87 €', '-5 €', '12,5 €'],
      [1604.87, -5, 12.5],
    ],
    [
      ['EUR 12.5', '7 EUR'],
      [12.5, 7],
    ],
    [
      ['17%', '0.7 %', '-2.5%', '(3%)'],
      [0.17, 0.007, -0.025, -0.03],
    ],
    [
      ['(1,604.87)', '12.50-', '3'],
      [-1604.87, -12.5, 3],
    ],
    [
      ['.', '.', '.a', '2.5'],
      [null, null, null, 2.5],
    ],
  ])('are read from %j, and inferred', async (cells, values) => {
    expect(await column(cells)).toEqual({ columns: { x: values }, problems: {} });
    expect(
      (
        await read(
          file(
            'id\tx',
            cells.map((cell) => `1\t${cell}`),
          ),
        )
      ).columns.x,
    ).toEqual(values);
  });

  it.each(['(5', '-(5)', '-5-', '$5%', '5 kg', '-', '$', '1-2'])('do not include %s', async (cell) => {
    expect(reasonsOf(await column(['1', cell]))).toEqual(['1 not a number']);
  });

  it.each([[['$5', '€5']], [['17%', '33']]])('are refused in mixed units: %j', async (cells) => {
    await expect(column(cells)).rejects.toThrow(/different units/);
  });

  it('stay as they were written in a typed result', async () => {
    expect((await rewrite('x\n$5\n', { x: 'number' }, { extension: 'jsonl' })).text).toBe(
      '{"x":"$5","prediction":0}\n',
    );
  });

  it("are times where one is expected and they are Excel's day numbers", async () => {
    const { columns, problems } = await column(['45348.25833333', '45322', '2024', '19800'], 'timestamp');
    expect(columns.x).toEqual([Date.UTC(2024, 1, 26, 6, 12), Date.UTC(2024, 0, 31), null, null]);
    expect(problems[3].reason).toContain('read.dayZero');
    expect((await column(['19800'], 'timestamp', { dayZero: '1970-01-01' })).columns.x).toEqual([
      19_800 * 86_400_000,
    ]);
    const mac = workbook({ One: [['x'], [43_860]] }, { from1904: true });
    expect((await read(mac, { x: 'timestamp' })).columns.x).toEqual([Date.UTC(2024, 0, 31)]);
  });
});

describe('strings in a typed file', () => {
  const content = tableToIPC(
    tableFromArrays({ name: ['Null', 'NA', 'null', ''], x: ['1.234', '2,5', 'NA', ''] }),
  );

  it('stay categories, whatever they say', async () => {
    expect((await read(content, { name: 'text' })).columns.name).toEqual(['Null', 'NA', 'null', null]);
  });

  it('are numbers where the job says so, with one decimal mark for all', async () => {
    expect((await read(content, undefined, { types: { X: 'number' } })).columns.x).toEqual([
      1234,
      2.5,
      null,
      null,
    ]);
  });
});

describe('backslashes', () => {
  const cell = fc
    .array(fc.constantFrom('x', ',', '"', '\\', '\n'), { maxLength: 5 })
    .map((pieces) => `<${pieces.join('')}>`);

  it('give back any cells that Data Factory wrote, quoted or not, at every shard size', async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.array(cell, { maxLength: 8 }),
        fc.boolean(),
        fc.integer({ min: 1, max: 40 }),
        async (some, isQuoted, shardBytes) => {
          const notes = ['<a,"b>', ...some];
          const write = (note) =>
            isQuoted ? `"${note.replace(/["\\]/g, '\\$&')}"` : note.replace(/[,\n\\]/g, '\\$&');
          const content = file(
            'n,note,z',
            notes.map((note, i) => `${i},${write(note)},z`),
          );
          const { text, rejects } = await rewrite(
            content,
            { n: 'number' },
            { shardBytes, extension: 'jsonl' },
          );
          expect([
            text
              .trim()
              .split('\n')
              .map((line) => JSON.parse(line).note),
            rejects,
          ]).toEqual([notes, '']);
        },
      ),
      { numRuns: 200 },
    );
  });

  it('are written as plain CSV in the result', async () => {
    expect((await rewrite('n,x\n1,a\\,b\n2,c\\\\d\n', { n: 'number' })).text).toBe(
      'n,x,prediction\n1,"a,b",0\n2,c\\d,1\n',
    );
  });

  it('stay where the file shows them to be plain, whatever the job says', async () => {
    const { columns } = await read('path,n\n\\\\host\\share,1\nC:\\,2\n', undefined, { escape: 'backslash' });
    expect(columns).toEqual({ path: ['\\\\host\\share', 'C:\\'], n: [1, 2] });
  });

  it('need read.escape where the file cannot tell', async () => {
    const content = 'user,n\ndom\\\\east,1\n';
    await expect(read(content, { user: 'text' })).rejects.toThrow(/"user".*read\.escape/);
    expect((await read(content, { n: 'number' })).columns.n).toEqual([1]);
    expect((await read(content, undefined, { escape: 'backslash' })).columns.user).toEqual(['dom\\east']);
    expect((await read(content, undefined, { escape: 'none' })).columns.user).toEqual(['dom\\\\east']);
  });

  it("are looked for past the first rows of Data Factory's files", async () => {
    const content = file('user,n', Array(20_000).fill('"a","1"'), '"dom\\\\east","2"', '"\\"b\\"","3"');
    expect((await read(content, { user: 'text' })).columns.user.slice(-2)).toEqual(['dom\\east', '"b"']);
  });
});
