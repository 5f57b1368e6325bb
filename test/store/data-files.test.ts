import { beforeAll, describe, expect, it } from 'vitest';
import { readBytes } from '../../src/base/byte-source.js';
import { findDataFiles } from '../../src/dataset/find.js';
import { openDataFile } from '../../src/dataset/open.js';
import { folderStore } from '../../src/store/folder-store.js';
import { resolveUrl } from '../../src/store/urls.js';
import { tempFolder } from '../support/temp.js';

const FILES = [
  'a.tsv',
  'b[1].tsv',
  'c.csv',
  'out/_SUCCESS',
  'out/.part-0.crc',
  'out/_temporary/x.tsv',
  'out/y=1/part-0',
];

describe.each(['local files', 'the store'])('data paths in %s', (kind) => {
  const folder = tempFolder();
  const reach =
    kind === 'the store'
      ? { store: folderStore(folder), environment: { dataAccounts: [] } }
      : { store: folderStore(tempFolder()), environment: { dataAccounts: [], localFolder: folder } };
  beforeAll(() => Promise.all(FILES.map((name) => folderStore(folder).put(`training/${name}`, name))));

  it.each([
    [['training/*.tsv'], ['a.tsv', 'b[1].tsv']],
    [['training/b[1].tsv'], ['b[1].tsv']],
    [['training/out'], ['out/y=1/part-0']],
    [['training/out/y=*'], ['out/y=1/part-0']],
    [['training/**/*.{tsv,csv}'], ['a.tsv', 'b[1].tsv', 'c.csv']],
    [
      ['training/c.csv', './training/'],
      ['a.tsv', 'b[1].tsv', 'c.csv', 'out/y=1/part-0'],
    ],
  ])('%j', async (patterns, expected) => {
    const files = await findDataFiles(patterns, reach);
    const contents = files.map(async (file) => String(await readBytes(await openDataFile(file, reach))));
    expect(await Promise.all(contents)).toEqual(expected);
  });

  it('names a path that finds nothing', async () => {
    await expect(findDataFiles(['training/*.json'], reach)).rejects.toThrow('matches "training/*.json"');
  });
});

it('reads no local file for the function app', async () => {
  const outside = folderStore(tempFolder());
  await outside.put('private/a.tsv', 'x');
  const reach = { store: folderStore(tempFolder()), environment: { dataAccounts: [] } };
  await expect(findDataFiles([`${outside.location.path}/private/a.tsv`], reach)).rejects.toThrow(
    'No file in storage',
  );
});

describe('storage URLs', () => {
  const accounts = [
    {
      kind: 'connection-string',
      connectionString: 'AccountName=own;AccountKey=a2V5;BlobEndpoint=http://127.0.0.1:1/own',
    },
    { kind: 'account', url: 'https://lake.blob.core.windows.net' },
  ];

  it.each([
    ['wasb:///training/a.tsv', 0, 'training/a.tsv'],
    ['wasbs://data@own.blob.core.windows.net/x/*.tsv', 0, 'data/x/*.tsv'],
    ['http://127.0.0.1:1/own/data/a%20b.tsv', 0, 'data/a b.tsv'],
    ['abfss://raw@lake.dfs.core.windows.net/y=1/', 1, 'raw/y=1/'],
    ['https://LAKE.blob.core.windows.net/raw/A.tsv', 1, 'raw/A.tsv'],
  ])('%s', (url, account, key) => expect(resolveUrl(url, accounts)).toEqual({ account, key }));

  it.each([
    'https://other.blob.core.windows.net/raw/a',
    'https://lake.blob.core.windows.net.invalid/raw/a',
    'https://lake.blob.core.windows.net@other.invalid/raw/a',
    'http://127.0.0.1:1/other/data/a',
  ])('refuses %s', (url) =>
    expect(() => resolveUrl(url, accounts)).toThrow('not in a configured storage account'),
  );

  it('keeps a signature out of its message', () => {
    expect(() => resolveUrl('https://lake.blob.core.windows.net/raw/a?sv=1&sig=SECRET', accounts)).toThrow(
      /^"https:\/\/lake.blob.core.windows.net\/raw\/a" carries a signature/,
    );
  });
});
