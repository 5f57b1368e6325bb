import { Readable } from 'node:stream';
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { quote } from '../base/words.js';
import type { BlobInfo, Store } from '../store/store.js';

const TYPES: Record<string, string> = {
  html: 'text/html; charset=utf-8',
  tsv: 'text/tab-separated-values; charset=utf-8',
  csv: 'text/csv; charset=utf-8',
  json: 'application/json',
};

export async function findBlob(store: Store, key: string): Promise<BlobInfo> {
  const blob = await store.head(key);
  if (!blob) throw new UserError(`${quote(key, 200)} is no longer in storage.`, 'not-found');
  return blob;
}

/** Streams a stored file. It is made of users' text, so the browser is told to run none of it. */
export async function download(store: Store, key: string): Promise<Response> {
  const blob = await findBlob(store, key);
  if (blob.size > LIMITS.downloadBytes) {
    throw new UserError(
      `The file is over ${LIMITS.downloadBytes / 2 ** 20} MiB, too large to send through the app. Fetch ${quote(key, 1100)} from storage.`,
      'too-large',
    );
  }
  const name = key.slice(key.lastIndexOf('/') + 1);
  const extension = name.slice(name.lastIndexOf('.') + 1);
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
  const bytes = Readable.from(store.open(blob).stream(), { objectMode: false });
  return new Response(Readable.toWeb(bytes) as ReadableStream, {
    headers: {
      'content-type': Object.hasOwn(TYPES, extension) ? TYPES[extension] : 'application/octet-stream',
      'content-length': String(blob.size),
      'content-disposition': `${extension === 'html' ? 'inline' : 'attachment'}; filename*=UTF-8''${encoded}`,
      'content-security-policy': 'sandbox',
      'x-content-type-options': 'nosniff',
    },
  });
}
