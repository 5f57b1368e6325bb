import { randomUUID } from 'node:crypto';
import type { Command } from 'commander';
import { type ByteSource, readBytes } from '../../base/byte-source.js';
import { count, quoteList } from '../../base/words.js';
import { findDataFiles } from '../../dataset/find.js';
import { openDataFile } from '../../dataset/open.js';
import { CHAMPION, checkName } from '../../job/names.js';
import { moveAlias } from '../../store/aliases.js';
import type { DataContext } from '../../store/data-files.js';
import { registerVersion } from '../../store/versions.js';
import { type CommonOptions, openContext, withCommonOptions } from '../context.js';
import { print, warn } from '../output.js';

interface ImportOptions extends CommonOptions {
  name: string;
  features?: string;
  fit?: string[];
  verify?: string;
}

export function define(program: Command): void {
  withCommonOptions(program.command('import'))
    .description('register a model that Spark saved')
    .argument('<path>', 'its folder, a zip of it, or a storage URL')
    .requiredOption('--name <name>', "the model's name; its first version becomes its champion")
    .option(
      '--features <file>',
      'what Spark did not save: the feature vector of a bare or mllib model, column types',
    )
    .option(
      '--fit <data...>',
      'the original training data, to fit the categories and scaling that the file leaves out',
    )
    .option('--verify <file>', "rows with Spark's own prediction; on a mismatch nothing is registered")
    .addHelpText(
      'after',
      `
Examples:
  dropscore import models/tip-pipeline --name tips --verify scored-by-spark.tsv
  dropscore import forest.zip --name tips --features features.yaml --fit trips.tsv`,
    )
    .action(run);
}

async function openAll(patterns: string[], reach: DataContext): Promise<ByteSource[]> {
  return Promise.all((await findDataFiles(patterns, reach)).map((file) => openDataFile(file, reach)));
}

async function run(path: string, options: ImportOptions): Promise<void> {
  const name = checkName(options.name, 'model');
  const context = await openContext(options);
  const [{ findSavedModel }, { parseDescription }, { fitDescription }, { verifyImport }] = await Promise.all([
    import('../../interop/importers.js'),
    import('../../interop/features-file.js'),
    import('../../interop/spark/fit-description.js'),
    import('../../interop/verify.js'),
  ]);
  const { importer, files } = await findSavedModel(await openAll([path], context), path);
  const [featuresFile] = options.features ? await openAll([options.features], context) : [];
  const written = parseDescription(featuresFile && String(await readBytes(featuresFile)), options.features);
  const fitted = options.fit && (await fitDescription(written, await openAll(options.fit, context)));
  const imported = await importer.read(files, fitted?.description ?? written);
  const verified = options.verify
    ? await verifyImport(imported, await openAll([options.verify], context))
    : undefined;

  const { model } = imported;
  const { version } = await registerVersion(context.store, name, model, { key: randomUUID() });
  const champion = await moveAlias(context.store, name, CHAMPION, version, {
    reason: 'Imported from Spark.',
    expected: null,
  });
  const ref = `${name}@${version}`;
  const warnings = [...(fitted?.warnings ?? []), ...imported.warnings];
  const { task, classes, inputs, training } = model;
  warn(...warnings);
  print(
    options,
    {
      ref,
      name,
      version,
      champion,
      algorithm: training.algorithm,
      task,
      classes,
      inputs,
      verified,
      warnings,
    },
    () =>
      [
        `Imported ${ref}, a ${training.algorithm}. It reads ${quoteList(inputs.map((input) => input.name)) || 'no column'}.`,
        ...(verified ? [`It agrees with Spark on ${count(verified.rows, 'row')}.`] : []),
        champion
          ? `It is the champion: dropscore score ${name} FILE`
          : `To put it in service: dropscore promote ${ref}`,
      ].join('\n'),
  );
}
