import { z } from 'zod';

const SUBJECT = /^\/?blobServices\/default\/containers\/([^/]+)\/blobs\/(.+)$/s;

/** What we need of an event, in Event Grid's own schema (`eventType`) or in CloudEvents (`type`). */
const eventSchema = z
  .object({
    eventType: z.string().optional(),
    type: z.string().optional(),
    subject: z.string().optional(),
    data: z
      .object({
        api: z.string().optional(),
        url: z.string().optional(),
        destinationUrl: z.string().optional(),
      })
      .optional(),
  })
  .refine((event) => (event.eventType ?? event.type) !== undefined);
type StorageEvent = z.infer<typeof eventSchema>;

/** ADLS Gen2 and SFTP announce a file twice, first while it is still empty. */
const OPENING_CALLS = ['CreateFile', 'SftpCreate'];

export interface Arrival {
  /** A blob's key, or the prefix of a renamed folder. Where the name may be URL-encoded, each reading of it. */
  names: string[];
  isFolder: boolean;
}

/** What a queue message says has arrived, or undefined when it holds no events at all. */
export function arrivalsIn(message: unknown): Arrival[] | undefined {
  const events = z.array(eventSchema).safeParse([decode(message)].flat());
  return events.success ? events.data.flatMap(arrivalOf) : undefined;
}

/** The host hands over bytes, text or parsed JSON, and Event Grid writes either plain text or base64. */
function decode(message: unknown): unknown {
  const text = message instanceof Uint8Array ? Buffer.from(message).toString() : message;
  if (typeof text !== 'string') return text;
  try {
    return JSON.parse((/^\s*[[{]/.test(text) ? text : Buffer.from(text, 'base64').toString()).trim());
  } catch {
    return undefined;
  }
}

function arrivalOf({ eventType, type = eventType, subject, data = {} }: StorageEvent): Arrival[] {
  const isFolder = type === 'Microsoft.Storage.DirectoryRenamed';
  const isRename = isFolder || type === 'Microsoft.Storage.BlobRenamed';
  const isCreation = type === 'Microsoft.Storage.BlobCreated' && !OPENING_CALLS.includes(data.api ?? '');
  if (!isRename && !isCreation) return [];
  // The address only names the blob. It is never fetched: the blob is looked up in our own store.
  const address = isRename ? data.destinationUrl : data.url;
  const fromAddress = /^https?:\/\/[^/]+\/(?:devstoreaccount1\/)?(.+)$/s.exec(address ?? '')?.[1];
  const fromSubject = SUBJECT.exec(subject ?? '')
    ?.slice(1)
    .join('/');
  const written = [fromSubject, fromAddress].filter((name) => name !== undefined);
  return [{ names: [...new Set(written.flatMap((name) => [name, unescaped(name)]))], isFolder }];
}

function unescaped(name: string): string {
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}
