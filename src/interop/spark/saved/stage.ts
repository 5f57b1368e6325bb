import { z } from 'zod';
import { UserError } from '../../../base/errors.js';
import { parsePythonJson } from '../../../base/json.js';
import { checked } from '../../../base/schema-issues.js';
import { quote } from '../../../base/words.js';
import { readParquetRows } from '../../../table/parquet/rows.js';
import { filesUnder, type SavedFiles } from '../../saved-files.js';

const paramMap = z.record(z.string(), z.unknown()).default({});
const metadataSchema = z.looseObject({
  class: z.string(),
  uid: z.string().optional(),
  sparkVersion: z.string().optional(),
  paramMap,
  /** Since Spark 2.4; before, `paramMap` holds the defaults too. */
  defaultParamMap: paramMap,
});

/** One folder that Spark saved: a pipeline, a stage or a model. */
export interface SavedStage {
  /** Such as `ml.feature.Bucketizer`. A class from outside Spark keeps its whole name. */
  className: string;
  /** How messages name it. */
  title: string;
  /** Saved by Spark 4 or later, which changed some answers. */
  isSpark4: boolean;
  /** Of the Spark that saved it. spark.mllib saves none, and counts as 3. */
  majorVersion: number;
  metadata: z.infer<typeof metadataSchema>;
  /** Refuses a parameter value that the schema does not know. */
  params<Shape extends z.ZodRawShape>(shape: Shape): z.output<z.ZodObject<Shape>>;
  rows<Row extends z.ZodType>(row: Row, folder?: string): Promise<z.output<Row>[]>;
  /** The single row of `data/`. */
  data<Row extends z.ZodType>(row: Row): Promise<z.output<Row>>;
  /** The parts of a folder of text, joined. */
  text(folder: string): Promise<Buffer>;
  child(folder: string): Promise<SavedStage>;
}

/** `place` is the folder's path inside the model, for messages. */
export async function openStage(files: SavedFiles, place = ''): Promise<SavedStage> {
  const metadata = await readMetadata(files, place);
  const className = metadata.class.replace(/^org\.apache\.spark\.|^pyspark\.(?=ml\.(pipeline|tuning)\.)/, '');
  const shortName = className.replace(/.*\./, '');
  const title = place ? `The ${shortName} in ${quote(place, 200)}` : `The ${shortName}`;

  async function rows<Row extends z.ZodType>(row: Row, folder = 'data'): Promise<z.output<Row>[]> {
    const parts = [...filesUnder(files, `${folder}/`)].filter(([name]) => name.endsWith('.parquet'));
    const bytes: Uint8Array[] = [];
    for (const [, read] of parts) bytes.push(await read());
    const records = await readParquetRows(bytes).catch((error) => {
      throw error instanceof UserError ? new UserError(`${title}: ${error.message}`) : error;
    });
    if (records.length === 0) throw incomplete(`${place}${folder}/`);
    return checked(z.array(row), records, `${title} has ${folder}/ in a layout that is not known`);
  }

  return {
    className,
    title,
    // spark.mllib saves no version, but Spark 4 is the first to name its metadata file `.txt`.
    isSpark4: metadata.sparkVersion
      ? Number.parseInt(metadata.sparkVersion, 10) >= 4
      : [...files.keys()].some((name) => /^metadata\/.*\.txt$/.test(name)),
    majorVersion: Number.parseInt(metadata.sparkVersion ?? '3', 10),
    metadata,
    params: (shape) =>
      checked(
        z.object(shape),
        { ...metadata.defaultParamMap, ...metadata.paramMap },
        `${title} cannot be imported`,
      ),
    rows,
    data: async (row) => (await rows(row))[0],
    async text(folder) {
      const parts = [...filesUnder(files, `${folder}/part-`)].sort(([a], [b]) => (a < b ? -1 : 1));
      if (parts.length === 0) throw incomplete(`${place}${folder}/`);
      const bytes = Buffer.concat(await Promise.all(parts.map(([, read]) => read())));
      return Buffer.from(bytes.toString().replaceAll('\n', ''));
    },
    child: (folder) => openStage(filesUnder(files, `${folder}/`), `${place}${folder}/`),
  };
}

async function readMetadata(files: SavedFiles, place: string): Promise<z.infer<typeof metadataSchema>> {
  let text = '';
  for (const read of filesUnder(files, 'metadata/part-').values())
    text += Buffer.from(await read()).toString();
  let written: unknown;
  try {
    written = parsePythonJson(text);
  } catch {
    throw incomplete(`${place}metadata/`);
  }
  return checked(metadataSchema, written, `The model's ${quote(`${place}metadata/`, 200)}`);
}

export function incomplete(folder: string): UserError {
  return new UserError(
    `The model's ${quote(folder, 200)} is missing or incomplete. Copy the whole folder that Spark saved again.`,
  );
}

/** Why a stage cannot be imported, with what to do. */
export function refusal(stage: Pick<SavedStage, 'title'>, reason: string): UserError {
  return new UserError(`${stage.title} ${reason}`, 'unsupported');
}
