import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { BlobServiceClient } from '@azure/storage-blob';
import { QueueClient } from '@azure/storage-queue';
import { expect, it, onTestFinished } from 'vitest';
import { startAzurite } from '../../src/local/azurite/start.js';
import { listenOnLoopback } from '../../src/local/host/loopback.js';
import { tempFolder } from '../support/temp.js';

async function open(options) {
  const { connectionString, stop } = await startAzurite(options);
  onTestFinished(stop);
  const container = BlobServiceClient.fromConnectionString(connectionString).getContainerClient('kept');
  const blob = (name) => container.getBlockBlobClient(name);
  return { connectionString, stop, container, blob, queue: new QueueClient(connectionString, 'kept') };
}

it('has every write on disk by the time it is acknowledged', async () => {
  const [folder, copy] = [tempFolder(), tempFolder()];
  const before = await open({ folder });
  await Promise.all([before.container.create(), before.queue.create()]);
  await before.queue.sendMessage('hello');
  await before.blob('deleted').upload('x', 1);
  await before.blob('deleted').delete();
  await before.blob('staged').stageBlock(btoa('1'), 'one ', 4);
  await before.blob('overwritten').upload('old', 3);
  const { etag } = await before.blob('overwritten').upload('new', 3);
  // The folder as a kill at this instant would leave it, in the middle of one more write.
  cpSync(folder, copy, { recursive: true });
  appendFileSync(join(copy, 'blob-metadata.jsonl'), '[["$BLOBS_COLL');

  const after = await open({ folder: copy });
  await after.blob('staged').stageBlock(btoa('2'), 'two', 3);
  await after.blob('staged').commitBlockList([btoa('1'), btoa('2')]);
  await after.stop();

  const { blob, queue } = await open({ folder: copy });
  expect(await blob('deleted').exists()).toBe(false);
  expect(String(await blob('staged').downloadToBuffer())).toBe('one two');
  expect(String(await blob('overwritten').downloadToBuffer(0, 3, { conditions: { ifMatch: etag } }))).toBe(
    'new',
  );
  expect((await queue.receiveMessages()).receivedMessageItems).toMatchObject([{ messageText: 'hello' }]);
});

it('gives way when its port is busy', async () => {
  const busy = await listenOnLoopback(0);
  onTestFinished(busy.close);
  const { connectionString, container } = await open({ port: busy.port });
  expect(connectionString).not.toContain(`:${busy.port}/`);
  expect((await container.createIfNotExists()).succeeded).toBe(true);
});
