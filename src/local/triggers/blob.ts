// A polling blob trigger. As on Azure, it fires once for each version of a blob, old blobs included, keeps
// receipts of those it has dealt with, and gives up on a blob by sending a message to the poison queue.
import { join } from 'node:path';
import pLimit from 'p-limit';
import { codeOf, messageOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/words.js';
import type { Extensions } from '../host/host-json.js';
import type { AppFunction } from '../host/worker.js';
import { appendLine, recoverLines } from '../json-lines.js';
import { type ListenerContext, pause, sendToPoisonQueue } from './listener.js';

/** The largest message that the host can pass to a worker. */
const MAX_BYTES = 2 ** 31 - 1;
const POISON_QUEUE = 'webjobs-blobtrigger-poison';

interface Blob {
  name: string;
  etag: string;
  size: number;
}

export interface BlobSource {
  connectionString: string;
  /** Where storage can tell of writes, the container is listed only after one. */
  watch?(container: string, listener: () => void): void;
}

export async function listenForBlobs(
  target: AppFunction,
  { connectionString, watch }: BlobSource,
  { maxDegreeOfParallelism, poisonBlobThreshold }: Extensions['blobs'],
  { folder, signal, log }: ListenerContext,
): Promise<void> {
  const [container, pattern] = (target.trigger.path ?? '').split(/\/(.*)/);
  const parameter = /^\{(\w+)\}$/.exec(pattern)?.[1];
  if (!parameter) throw new Error('The local runner takes only blob paths of the form container/{name}.');
  const { ContainerClient } = await import('@azure/storage-blob');
  const client = new ContainerClient(connectionString, container);
  const receipts = join(folder, `${target.name}.receipts.jsonl`);
  const seen = new Set(recoverLines<string>(receipts));
  const limit = pLimit(maxDegreeOfParallelism);

  const deliver = async ({ name, etag, size }: Blob): Promise<void> => {
    const key = `${container}/${name}`;
    if (size > LIMITS.blobTriggerBytes) {
      log('warning', target.name, `On Azure, a file as large as ${quote(key)} needs the queue trigger.`);
    }
    const metadata = { BlobTrigger: { string: key }, [parameter]: { string: name } };
    for (let attempt = 1; attempt <= poisonBlobThreshold && size <= MAX_BYTES; attempt++) {
      try {
        signal.throwIfAborted();
        // Our function reads the blob itself, by ranges, so the content is not fetched for it.
        await target.invoke({ data: { bytes: new Uint8Array() }, metadata });
        return;
      } catch (error) {
        signal.throwIfAborted();
        log('error', target.name, `Attempt ${attempt} at ${quote(key)} failed: ${messageOf(error)}`);
      }
    }
    const message = {
      Type: 'BlobTrigger',
      FunctionId: `Host.Functions.${target.name}`,
      BlobType: 'BlockBlob',
      ContainerName: container,
      BlobName: name,
      ETag: etag,
    };
    await sendToPoisonQueue(
      connectionString,
      POISON_QUEUE,
      Buffer.from(JSON.stringify(message)).toString('base64'),
    );
    log('error', target.name, `Gave up on ${quote(key)}, and said so in the queue ${POISON_QUEUE}.`);
  };

  let changed = true;
  watch?.(container, () => {
    changed = true;
  });
  const scan = async (): Promise<void> => {
    for await (const { name, properties } of client.listBlobsFlat()) {
      const receipt = `${properties.etag} ${name}`;
      if (seen.has(receipt)) continue;
      seen.add(receipt);
      limit(deliver, { name, etag: properties.etag, size: properties.contentLength ?? 0 })
        .then(() => appendLine(receipts, receipt))
        .catch(() => {
          seen.delete(receipt);
          changed = true;
        });
    }
  };

  while (!signal.aborted) {
    const started = performance.now();
    if (changed || !watch) {
      changed = false;
      await scan().catch((error) => {
        if (signal.aborted || codeOf(error) === 'ContainerNotFound') return;
        changed = true;
        log('warning', target.name, `Could not list ${container}: ${messageOf(error)}`);
      });
    }
    // Listing a full container is slow, and must not take the time that scoring needs.
    await pause(Math.min((watch ? 50 : 250) + 3 * (performance.now() - started), 2000), signal);
  }
}
