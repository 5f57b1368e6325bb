// An MLflow folder: `MLmodel` names the flavour, the file that holds the model, and the signature.
import { parse } from 'yaml';
import { z } from 'zod';
import { messageOf, UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { checked } from '../base/schema-issues.js';
import { quote, quoteList } from '../base/words.js';
import type { ColumnType } from '../table/table.js';
import { damaged } from './byte-reader.js';
import type { Description } from './features-file.js';
import type { ImportedModel, Importer } from './importer.js';
import { lightgbm } from './lightgbm/booster.js';
import { filesUnder, foldersWith, type SavedFiles } from './saved-files.js';
import { sklearn } from './sklearn/importer.js';
import { spark } from './spark/importer.js';
import { xgboost } from './xgboost/booster.js';

const text = z.string().nullish();
const flavorSchema = z.object({
  loader_module: text,
  predict_fn: text,
  pickled_model: text,
  data: text,
  model_data: text,
  model_class: text,
});
type Flavor = z.infer<typeof flavorSchema>;

const mlModelSchema = z.object({
  flavors: z.record(z.string(), flavorSchema),
  signature: z.object({ inputs: text }).nullish(),
});

const columnsSchema = z.array(
  z.object({
    name: z.union([z.string(), z.number()]).nullish(),
    type: z.string(),
    'tensor-spec': z.object({ dtype: z.string() }).optional(),
  }),
);

const TYPES = new Map<string, ColumnType>([
  ['double', 'number'],
  ['float', 'number'],
  ['long', 'integer'],
  ['integer', 'integer'],
  ['boolean', 'boolean'],
  ['string', 'text'],
  ['datetime', 'timestamp'],
]);

/** Each flavour's importer, and the path of its model in the folder. */
const FLAVORS = new Map<string, (flavor: Flavor) => [Importer, string]>([
  ['sklearn', ({ pickled_model }) => [sklearn, pickled_model ?? 'model.pkl']],
  ['xgboost', ({ data }) => [xgboost, data ?? 'model.xgb']],
  ['lightgbm', (flavor) => [isBooster(flavor) ? lightgbm : sklearn, flavor.data ?? 'model.lgb']],
  ['spark', ({ model_data }) => [spark, `${model_data ?? 'sparkml'}/`]],
]);

const isBooster = ({ model_class }: Flavor) => !model_class || model_class.endsWith('.Booster');

export const mlflow: Importer = { find: (files) => foldersWith(files, 'MLmodel', ''), read };

async function read(files: SavedFiles, description: Description): Promise<ImportedModel> {
  const { flavors, signature } = await readMlModel(files);
  // The loader decides what MLflow serves, whatever other flavours the folder has.
  const loader = flavors.python_function?.loader_module;
  const name =
    loader?.replace(/^mlflow\./, '') ?? Object.keys(flavors).find((flavor) => FLAVORS.has(flavor)) ?? '';
  const [importer, path] = (flavors[name] && FLAVORS.get(name)?.(flavors[name])) || [];
  if (!importer || !path) throw unknownFlavor(name, Object.keys(flavors));
  const imported = await importer.read(filesUnder(files, path), {
    ...description,
    signature: columnsOf(signature?.inputs),
    isBareBooster: name === 'xgboost' && isBooster(flavors[name]),
  });
  const method = flavors.python_function?.predict_fn ?? 'predict';
  const { invocations, classes, predictor } = imported.model;
  if (method === 'predict') return imported;
  if (method !== 'predict_proba' || !invocations || !classes || predictor.link === 'margin')
    throw new UserError(
      `The MLflow model answers with ${quote(method)}, which cannot be imported. Log it with "predict" or "predict_proba".`,
      'unsupported',
    );
  return {
    ...imported,
    model: { ...imported.model, invocations: { ...invocations, answer: 'probabilities' } },
  };
}

async function readMlModel(files: SavedFiles): Promise<z.infer<typeof mlModelSchema>> {
  const bytes = (await files.get('MLmodel')?.()) ?? new Uint8Array();
  let written: unknown;
  try {
    written = parse(Buffer.from(bytes.subarray(0, 4 * LIMITS.jobFileBytes)).toString(), {
      maxAliasCount: 100,
      logLevel: 'error',
    });
  } catch (error) {
    throw damaged('The file MLmodel', messageOf(error).split('\n')[0]);
  }
  return checked(mlModelSchema, written, 'The file MLmodel');
}

function columnsOf(inputs: string | null | undefined): Description['signature'] {
  let written: unknown;
  try {
    written = JSON.parse(inputs ?? '[]');
  } catch {
    throw damaged('The file MLmodel', 'its signature is not JSON');
  }
  return checked(columnsSchema, written, "MLmodel's signature").map(
    ({ name, type, 'tensor-spec': tensor }) => ({
      name: typeof name === 'string' && !tensor ? name : undefined,
      type: TYPES.get(type),
      isFloat32: type === 'float' || tensor?.dtype === 'float32',
    }),
  );
}

function unknownFlavor(loader: string, flavors: string[]): UserError {
  const what = loader.startsWith('pyfunc')
    ? 'is custom Python code (pyfunc), and no Python runs here'
    : `has the flavours ${quoteList(flavors)}${loader && ` and the loader ${quote(loader)}`}, which cannot be imported`;
  return new UserError(
    `The MLflow model ${what}. Log the model inside it with one of the flavours ${[...FLAVORS.keys()].join(', ')}, or train anew from a job file.`,
    'unsupported',
  );
}
