// The files that wait for their job to be put right, for people.
import { z } from 'zod';
import { getRun } from '../../store/runs.js';
import { type BlobInfo, listAll, type Store } from '../../store/store.js';
import { arrivalRunId, droppedName, INCOMING, isScorable, WAITING_JOBS } from '../keys.js';
import { pinIfReady } from './arrival.js';

const FILES_SHOWN = 10;
/** One call's worth. A folder holds every file that was ever dropped. */
const MAX_LISTED = 5000;

export const waitingSchema = z.object({
  job: z.string(),
  reason: z.string(),
  files: z.array(z.string()).describe("The latest of them, by their names in the job's folder."),
  hasMore: z.boolean().describe('Whether other files may be waiting too.'),
});
export type Waiting = z.infer<typeof waitingSchema>;

export async function listWaiting(store: Store): Promise<Waiting[]> {
  const markers = await listAll(store, WAITING_JOBS);
  return (await Promise.all(markers.map(({ key }) => waitingFor(store, key)))).flat();
}

async function waitingFor(store: Store, marker: string): Promise<Waiting[]> {
  const job = marker.slice(WAITING_JOBS.length);
  const folder = `${INCOMING}${job}/`;
  const blobs = new Map<string, BlobInfo>();
  for await (const blob of store.list(folder, MAX_LISTED))
    if (blobs.set(blob.key, blob).size === MAX_LISTED) break;
  const isCutShort = blobs.size === MAX_LISTED;
  // The marker names the file that last began to wait, which a listing that is cut short may lack.
  const named = isCutShort ? new TextDecoder().decode((await store.get(marker))?.bytes) : '';
  const last = droppedName(named) && (await store.head(named));
  if (last) blobs.set(last.key, last);

  const latest = [...blobs.values()]
    .filter(isScorable)
    .sort((a, b) => +b.modified - +a.modified)
    .slice(0, FILES_SHOWN + 1);
  const runs = await Promise.all(latest.map((blob) => getRun(store, arrivalRunId(blob))));
  const files = latest.filter((_, i) => !runs[i]).map(({ key }) => key.slice(folder.length));
  if (files.length === 0 && !isCutShort) return [];
  const ready = await pinIfReady(store, job);
  const reason =
    'waitReason' in ready ? ready.waitReason : 'The job is ready now, and the next sweep starts them.';
  return [
    { job, reason, files: files.slice(0, FILES_SHOWN), hasMore: isCutShort || files.length > FILES_SHOWN },
  ];
}
