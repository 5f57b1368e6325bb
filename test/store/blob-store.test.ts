import { BlobServiceClient } from '@azure/storage-blob';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { blobStore } from '../../src/store/blob/blob-store.js';
import { listAll } from '../../src/store/store.js';
import { startAzurite } from '../support/azurite.js';

let azurite;
beforeAll(async () => {
  azurite = await startAzurite();
});
afterAll(() => azurite.stop());
const open = (connectionString) => blobStore({ kind: 'connection-string', connectionString });

it("does not take a hierarchical namespace's folder for a file", async () => {
  const store = await open(azurite.connectionString);
  await store.put('lake/2024/a.tsv', 'x');
  const lake = BlobServiceClient.fromConnectionString(azurite.connectionString).getContainerClient('lake');
  await lake.uploadBlockBlob('2024', '', 0, { metadata: { hdi_isfolder: 'true' } });
  expect(await store.head('lake/2024')).toBeUndefined();
  expect(await listAll(store, 'lake/')).toMatchObject([{ key: 'lake/2024/a.tsv' }]);
});

it('says what to check when storage refuses', async () => {
  const store = await open(azurite.connectionString.replace(/AccountKey=[^;]+/, 'AccountKey=d3Jvbmc='));
  for (const use of [
    () => store.head('jobs/a'),
    () => store.put('jobs/a', 'x'),
    () => listAll(store, 'jobs/'),
  ])
    await expect(use()).rejects.toThrow(/^Storage refused http.*\/jobs.*Storage Blob Data Contributor/);
});

it('uses the credential that it is given for an account URL', async () => {
  const credential = { getToken: () => Promise.reject(new Error('The given credential was asked.')) };
  const url = /BlobEndpoint=http(:[^;]+)/.exec(azurite.connectionString)[1];
  const store = await blobStore({ kind: 'account', url: `https${url}` }, credential);
  await expect(store.head('jobs/a')).rejects.toThrow('The given credential was asked.');
});

it('keeps blobs of one name apart in our Azurite, through overwrites and deletions', async () => {
  const store = await open(azurite.connectionString);
  const keys = ['one/same', 'two/same', 'three/same'];
  const read = () => Promise.all(keys.map(async (key) => (await store.get(key))?.bytes.length ?? 'none'));
  for (const [i, key] of keys.entries()) await store.put(key, 'x'.repeat(i + 1));
  await store.put('one/same', 'xxxxx');
  await store.delete('two/same');
  expect(await read()).toEqual([5, 'none', 3]);
  const three = BlobServiceClient.fromConnectionString(azurite.connectionString).getContainerClient('three');
  await three.delete();
  await three.create();
  await store.put('two/same', 'xxxx', { ifAbsent: true });
  expect(await read()).toEqual([5, 4, 'none']);
});
