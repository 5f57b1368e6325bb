import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { quote, quoteList } from '../base/words.js';
import type { Importer } from './importer.js';
import { filesUnder, openSavedFiles } from './saved-files.js';
import { spark } from './spark/importer.js';

const IMPORTERS: Importer[] = [spark];

/** The one model among a folder's files or in a zip, however deep it lies. `path` is for messages. */
export async function findSavedModel(sources: ByteSource[], path: string) {
  const files = await openSavedFiles(sources, path);
  const found = new Map(IMPORTERS.flatMap((importer) => importer.find(files).map((at) => [at, importer])));
  const outermost = [...found].filter(
    ([at]) => ![...found.keys()].some((up) => up !== at && at.startsWith(up)),
  );
  if (outermost.length === 1) return { importer: outermost[0][1], files: filesUnder(files, outermost[0][0]) };
  throw new UserError(
    outermost.length === 0
      ? `${quote(path, 200)} holds no Spark model: it has no metadata/part-00000. Give the folder that Spark's save() wrote, or a zip of it.`
      : `${quote(path, 200)} has no metadata of its own, and holds several models: ${quoteList(
          outermost.map(([at]) => at),
          6,
        )}. Import one at a time.`,
  );
}
