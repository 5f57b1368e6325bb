import { writeFile } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import { codeOf, UserError } from '../../base/errors.js';
import { quote, quoteList } from '../../base/words.js';
import { type LoadedModel, loadModel } from '../../store/load-model.js';
import { type CommonOptions, openContext, withCommonOptions } from '../context.js';
import { formatTable, print, warn } from '../output.js';

interface ExportOptions extends CommonOptions {
  format?: 'onnx' | 'text';
  out?: string;
}

export function define(program: Command): void {
  withCommonOptions(program.command('export'))
    .description('write a model as ONNX, or as text for people')
    .argument('<ref>', 'name, name@3 or name@alias')
    .addOption(
      new Option('--format <format>', 'default: onnx if --out ends in .onnx, else text').choices([
        'onnx',
        'text',
      ]),
    )
    .option('--out <file>', 'default: NAME.onnx, or standard output for text')
    .addHelpText(
      'after',
      `
Examples:
  dropscore export tip-amount --format onnx
  dropscore export tip-amount@linear --format text`,
    )
    .action(async (reference: string, options: ExportOptions) => {
      const loaded = await loadModel((await openContext(options)).store, reference);
      const format = options.format ?? (/\.onnx$/i.test(options.out ?? '') ? 'onnx' : 'text');
      await (format === 'onnx' ? writeOnnx : writeText)(loaded, options);
    });
}

async function writeOnnx({ model, name, ref }: LoadedModel, options: ExportOptions): Promise<void> {
  const { exportOnnx } = await import('../../interop/onnx/export.js');
  const { bytes, inputs } = await exportOnnx(model, ref);
  const file = options.out ?? `${name}.onnx`;
  await save(file, bytes);
  const derived = inputs.filter(({ sql }) => sql).map((input) => input.name);
  if (derived.length > 0)
    warn(
      `ONNX runs no SQL, so the caller must compute ${quoteList(derived)}. The file's "derive" property has the SQL.`,
    );
  const rows = inputs.map((input) => [input.name, input.type, input.sql]);
  print(
    options,
    { ref, file, inputs },
    () =>
      `Wrote ${ref} to ${file}. Each input has shape [rows, 1].\n${formatTable(['input', 'type', 'derived as'], rows)}`,
  );
}

async function writeText({ model, ref }: LoadedModel, options: ExportOptions): Promise<void> {
  const text = (await import('../../interop/text.js')).exportText(model, ref);
  const file = options.out;
  if (file) await save(file, text);
  print(options, file ? { ref, file } : { ref, text }, () =>
    file ? `Wrote ${ref} to ${file}.` : text.trimEnd(),
  );
}

function save(file: string, content: Uint8Array | string): Promise<void> {
  return writeFile(file, content).catch((error) => {
    throw new UserError(
      `${quote(file, 200)} cannot be written (${codeOf(error)}). Check its folder, or give another --out.`,
    );
  });
}
