import { nameSchema } from '../../job/names.js';
import { type BlobInfo, splitKey } from '../../store/store.js';
import { INCOMING } from '../run/keys.js';

/** Spark's and Hadoop's markers (`_SUCCESS`, `_temporary/`), hidden files, Office's locks and AzCopy's downloads. */
const HIDDEN_PART = /(^|\/)(\.|~\$|_[^/=]*(\/|$))/;
const UNFINISHED =
  /(\.(crc|tmp|temp|part|partial|filepart|crdownload|inprogress|swp)|\._COPYING_|_\$folder\$|[~/])$/i;

/** The job and path of a key under `incoming/<job>/`, or undefined for a name that is never scored. */
export function droppedName(key: string): { job: string; path: string } | undefined {
  if (!key.startsWith(INCOMING)) return undefined;
  const [job, ...parts] = key.slice(INCOMING.length).split('/');
  const path = parts.join('/');
  const isIgnored = path === '' || HIDDEN_PART.test(path) || UNFINISHED.test(path);
  return !isIgnored && isUsable(key) && nameSchema.safeParse(job).success ? { job, path } : undefined;
}

/** An empty blob is a folder, or a file that its writer has opened and will fill. */
export const isScorable = (blob: BlobInfo): boolean => blob.size > 0 && droppedName(blob.key) !== undefined;

export function isUsable(key: string): boolean {
  try {
    return Boolean(splitKey(key));
  } catch {
    return false;
  }
}
