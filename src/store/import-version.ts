// An import from start to end, for the command and the route alike.
import { randomUUID } from 'node:crypto';
import { type ByteSource, readBytes } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { quote } from '../base/words.js';
import { baselineFrom } from '../interop/baseline.js';
import { type Description, parseDescription } from '../interop/features-file.js';
import { findSavedModel } from '../interop/importers.js';
import { fitDescription } from '../interop/spark/fit-description.js';
import { verifyImport } from '../interop/verify.js';
import { CHAMPION, checkName } from '../job/names.js';
import { moveAlias } from './aliases.js';
import type { Store } from './store.js';
import { listVersions, registerVersion } from './versions.js';

export interface ImportRequest {
  name: string;
  /** For messages. */
  path: string;
  model: ByteSource[];
  features?: ByteSource;
  fit?: ByteSource[];
  verify?: ByteSource[];
  baseline?: ByteSource[];
  iterations?: string;
}

/** Registers nothing unless every check passes. A name's first version becomes its champion. */
export async function importVersion(store: Store, request: ImportRequest) {
  const { path, features, fit, verify, baseline } = request;
  const name = checkName(request.name, 'model');
  const iterations = iterationsOf(request.iterations);
  const { importer, files } = await findSavedModel(request.model, path);
  const written = parseDescription(features && String(await readBytes(features)), features?.name);
  const fitted = fit && (await fitDescription(written, fit));
  const imported = await importer.read(files, { ...(fitted?.description ?? written), iterations });
  const { model, library, holdout } = imported;
  const { task, classes, inputs, training } = model;
  if (iterations && !/^(xgboost|lightgbm)\./.test(training.algorithm))
    throw new UserError(
      `--iterations is for XGBoost and LightGBM, and this is a ${training.algorithm}. Leave it out.`,
    );
  if (library === 'dropscore' && (features || fit))
    throw new UserError(
      'A model that dropscore exported names its own inputs. Leave out --features and --fit.',
    );
  if (fit && library !== 'Spark')
    throw new UserError(
      `--fit orders categories as Spark does, and this model is ${library}'s. List them in the features file instead.`,
    );
  const verified = verify && (await verifyImport(imported, verify));
  if (baseline) model.baseline = await baselineFrom(model, baseline);

  const key = randomUUID();
  const report = imported.report && `models/${name}/reports/${key}.html`;
  if (report) await store.put(report, imported.report ?? '', { contentType: 'text/html; charset=utf-8' });
  const { version } = await registerVersion(store, name, model, { key, report, holdout });
  const isFirst = (await listVersions(store, name)).every((record) => record.version >= version);
  const reason = `Imported from ${library}.`;
  const champion = isFirst && (await moveAlias(store, name, CHAMPION, version, { reason, expected: null }));
  const warnings = [...(fitted?.warnings ?? []), ...imported.warnings];
  const ref = `${name}@${version}`;
  return {
    ref,
    name,
    version,
    champion,
    algorithm: training.algorithm,
    library,
    task,
    classes,
    inputs,
    verified,
    warnings,
  };
}

function iterationsOf(given: string | undefined): Description['iterations'] {
  if (given === undefined || given === 'best' || given === 'all') return given;
  if (/^[1-9]\d{0,8}$/.test(given)) return Number(given);
  throw new UserError(`--iterations is ${quote(given)}. Give best, all or a number of rounds.`);
}
