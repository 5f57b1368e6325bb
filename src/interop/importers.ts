import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { quote, quoteList } from '../base/words.js';
import { dropscore } from './dropscore.js';
import type { Importer } from './importer.js';
import { lightgbm } from './lightgbm/booster.js';
import { mlflow } from './mlflow.js';
import { filesThat, filesUnder, openSavedFiles } from './saved-files.js';
import { sklearn } from './sklearn/importer.js';
import { spark } from './spark/importer.js';
import { xgboost } from './xgboost/booster.js';

/** A format that is recognised only to be refused by name. */
const refused = (isModel: (bytes: Buffer) => boolean, message: string): Importer => ({
  find: filesThat(isModel),
  read: () => Promise.reject(new UserError(message, 'unsupported')),
});
const startOf = (bytes: Buffer) => bytes.toString('latin1', 0, 512);

const catboost = refused(
  (bytes) =>
    startOf(bytes).startsWith('CBM1') || (/^\s*\{/.test(startOf(bytes)) && bytes.includes('"features_info"')),
  'A CatBoost model cannot be imported. Train boosted trees from a job file, or fit XGBoost or LightGBM.',
);
// Its first field is the format's version, and the next one a text or the graph.
const onnx = refused(
  (bytes) => bytes[0] === 8 && bytes[1] < 32 && [0x12, 0x1a, 0x22, 0x3a].includes(bytes[2]),
  'An ONNX model cannot be imported: converting to ONNX rounds thresholds, which changes some scores. Import the model that it was converted from.',
);
const pmml = refused(
  (bytes) => startOf(bytes).includes('<PMML'),
  'A PMML model cannot be imported. Import the model that it was converted from.',
);

/** Folders come before files, and an earlier importer takes all that lies in its folder. */
const IMPORTERS: Importer[] = [dropscore, mlflow, spark, sklearn, xgboost, lightgbm, catboost, onnx, pmml];

const isFolder = (place: string) => place === '' || place.endsWith('/');

/** The one model in a file, a folder or a zip, however deep it lies. `path` is for messages. */
export async function findSavedModel(sources: ByteSource[], path: string) {
  const files = await openSavedFiles(sources, path);
  const unclaimed = new Map(files);
  const found: [place: string, Importer][] = [];
  for (const importer of IMPORTERS) {
    const places = [...new Set(await importer.find(unclaimed))];
    for (const place of places) {
      if (places.some((outer) => outer !== place && isFolder(outer) && place.startsWith(outer))) continue;
      found.push([place, importer]);
      for (const name of isFolder(place) ? filesUnder(files, place).keys() : [''])
        unclaimed.delete(place + name);
    }
  }
  const [first, ...others] = found;
  if (first && others.length === 0) return { importer: first[1], files: filesUnder(files, first[0]) };
  const places = found.map(([place]) => place);
  throw new UserError(
    first
      ? `${quote(path, 200)} holds several models: ${quoteList(places, 6)}. Import one at a time.`
      : `${quote(path, 200)} holds no Spark model, no MLflow folder, and no file that XGBoost, LightGBM, scikit-learn or dropscore saved. Give such a file or folder, or a zip of it; docs/importing.md lists the formats.`,
  );
}
