import { describe, expect, it } from 'vitest';
import { read, rewrite, workbook } from './support.js';

const N = { n: 'number' };

describe('scored text', () => {
  it('keeps cells as they came, in UTF-8 with the same delimiter', async () => {
    const content = Buffer.from(
      'Title\r\n"n"; town\r\n 1,50 ;"K\xf6ln"\r\n\r\n"n"; town\r\n2;=A1\r\n',
      'latin1',
    );
    const { text, plan } = await rewrite(content, N);
    expect(text).toBe('"n"; town;prediction\n 1,50 ;"Köln";0\n2;=A1;1\n');
    expect(plan.extension).toBe('csv');
  });

  it('has a header even if the input has no rows, or no header', async () => {
    expect((await rewrite('n\tx\n', N, { shardBytes: 5 })).text).toBe('n\tx\tprediction\n');
    expect((await rewrite('1\ta\n', N, { options: { columns: ['n', 'x'] } })).text).toBe(
      'n\tx\tprediction\n1\ta\t0\n',
    );
  });

  it('changes delimiter by extension, quoting what then needs it', async () => {
    expect((await rewrite('n\tx\n1\ta,b\n2\t5" \n', N, { extension: '.CSV' })).text).toBe(
      'n,x,prediction\n1,"a,b",0\n2,"5"" ",1\n',
    );
    expect((await rewrite('n\tx\n1\t a\n', N, { extension: 'csv' })).text).toBe('n,x,prediction\n1, a,0\n');
    expect((await rewrite('{"n": 1 }\n', N)).text).toBe('{"n": 1 ,"prediction":0}\n');
    await expect(rewrite('n\n1\n', N, { extension: 'xls' })).rejects.toThrow(/"\.xls".*\.parquet/);
  });

  it('types a column in JSON only if no cell suffers', async () => {
    const { text } = await rewrite('n,zip,x,ok\n1.50,007,5,true\nNA,123,five,\n', N, { extension: 'jsonl' });
    expect(
      text
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { n: 1.5, zip: '007', x: '5', ok: true, prediction: 0 },
      { n: null, zip: '123', x: 'five', ok: null, prediction: 1 },
    ]);
  });

  it('turns JSON Lines and xlsx into delimited text', async () => {
    expect((await rewrite('{"n":1,"x":{"a":2}}\n{"N":2}\n', N, { extension: 'tsv' })).text).toBe(
      'n\tx\tprediction\n1\t"{""a"":2}"\t0\n2\t\t1\n',
    );
    const sheet = [['n', 'at', 'x'], [0.1, new Date('2024-01-31T10:00Z'), 'a,b & c'], [2]];
    expect((await rewrite(workbook({ One: sheet }), N)).text).toBe(
      'n,at,x,prediction\n0.1,2024-01-31 10:00:00,"a,b & c",0\n2,,,1\n',
    );
  });

  it("keeps a long JSON identifier whole, and reads Python's NaN as missing", async () => {
    const content = '{"n": NaN, "id": 12345678901234567891, "x": "a: NaN"}\n';
    expect((await read(content, { n: 'number', id: 'text', x: 'text' })).columns).toEqual({
      n: [null],
      id: ['12345678901234567891'],
      x: ['a: NaN'],
    });
  });

  it.each(['parquet', 'arrow'])('goes through %s and back without losing a cell', async (extension) => {
    const content = 'n,zip,at,id\n1.5,007,2024-01-31 10:00:00,12345678901234567891\nx,1,,1\n2,,,2\n';
    const { bytes } = await rewrite(content, N, {
      extension,
      shardBytes: extension === 'parquet' ? 1 : undefined,
    });
    expect(
      (await read(bytes, { n: 'number', zip: 'text', at: 'timestamp', id: 'text', prediction: 'number' }))
        .columns,
    ).toEqual({
      n: [1.5, 2],
      zip: ['007', null],
      at: [Date.UTC(2024, 0, 31, 10), null],
      id: ['12345678901234567891', '2'],
      prediction: [0, 2],
    });
    const { text, rejects } = await rewrite(bytes, { zip: 'boolean' }, { extension: 'tsv' });
    expect(text).toMatch(/^n\tzip\tat\tid\tinput_prediction\tprediction\n2\t\t\t2\t2(\.0)?\t1\n$/);
    expect(rejects).toMatch(/^1\tzip\tnot true or false\t.*007/);
  });

  it('finds a wanted JSON key that comes late, and drops no other silently', async () => {
    const content = `${'{"n":1}\n'.repeat(20_000)}{"n":2,"late":3}\n`;
    expect((await read(content, { late: 'number' })).columns.late.at(-1)).toBe(3);
    await expect(rewrite(content, N, { extension: 'csv' })).rejects.toThrow(/Line 20001 has the key "late"/);
  });

  it("renames the input's own prediction", async () => {
    const { text, plan } = await rewrite('n,Prediction,input_prediction\n1,7,8\n', N);
    expect(text).toBe('n,input_Prediction_2,input_prediction,prediction\n1,7,8,0\n');
    expect(plan.warnings).toHaveLength(1);
    expect((await rewrite('{"n":1,"prediction":7,"x":{"prediction":"prediction"}}\n', N)).text).toBe(
      '{"n":1,"input_prediction":7,"x":{"prediction":"prediction"},"prediction":0}\n',
    );
  });

  it('passes repeated names through unless one is wanted', async () => {
    expect((await rewrite('n,x,x\n1,2,3\n', N)).text).toBe('n,x,x,prediction\n1,2,3,0\n');
    expect((await rewrite('n,x,x,\n1,2,3,4\n', N, { extension: 'jsonl' })).text).toBe(
      '{"n":1,"x":2,"x_2":3,"column_4":4,"prediction":0}\n',
    );
    await expect(read('n,x,x\n1,2,3\n', { x: 'number' })).rejects.toThrow(
      /"x" more than once, as columns 2 and 3/,
    );
  });

  it('escapes formulas, but no numbers, for a spreadsheet', async () => {
    const { text } = await rewrite('n,=x\n-1,=1+1\n+2," @a,b"\n3,-2+3\n', N, { spreadsheetSafe: true });
    expect(text).toBe(`n,'=x,prediction\n-1,'=1+1,0\n+2,"' @a,b",1\n3,'-2+3,2\n`);
  });

  it('writes every column of a wide file in another format', async () => {
    const names = Array.from({ length: 100 }, (_, i) => `c${i}`);
    const row = names.map((_, i) => i % 10).join(',');
    const { text } = await rewrite(
      `${names}\n${`${row}\n`.repeat(22_000)}`,
      { c0: 'number' },
      { extension: 'tsv' },
    );
    const lines = text.trimEnd().split('\n').slice(1);
    expect([lines.length, lines.every((line, i) => line === `${row.replaceAll(',', '\t')}\t${i}`)]).toEqual([
      22_000,
      true,
    ]);
  });
});

describe('rejects', () => {
  it('give line, column, reason and text, and only for wanted columns', async () => {
    const content = '# note\nn,x\n1,"two\nlines"\n\n=cmd(),a\tb\n3\n4,a,b\n1e999,c\n5,oops\n';
    const { text, rejects } = await rewrite(content, N);
    expect(text).toBe('n,x,prediction\n1,"two\nlines",0\n5,oops,5\n');
    expect(
      rejects
        .trimEnd()
        .split('\n')
        .map((line) => line.split('\t')),
    ).toEqual([
      ['6', 'n', 'not a number', "'=cmd(),a\\tb"],
      ['7', '', 'too few cells: the file has 2 columns', '3'],
      ['8', '', 'too many cells: the file has 2 columns', '4,a,b'],
      ['9', 'n', 'not a finite number', '1e999,c'],
    ]);
  });

  it("count a sheet's empty rows", async () => {
    expect((await rewrite(workbook({ One: [[], ['n'], [1], [], ['x']] }), N)).rejects).toBe(
      '5\tn\tnot a number\tx\n',
    );
  });
});
