// A scored file is a head, each shard's bytes in order, and a tail. Any input can be written in any format.
import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { quote } from '../base/words.js';
import { BINARY_FORMATS, binaryFormat } from './binary-formats.js';
import type { Json, OutputFrame, OutputPlan, ShardWriter } from './format.js';
import { losslessTypes } from './infer.js';
import { type BinaryLayout, isText, type Layout } from './layout.js';
import { type ColumnSpec, type ColumnType, columnOf, type NumericColumn } from './table.js';
import { refuseLateKeys } from './text/json-lines.js';
import type { NativeText } from './text/read.js';
import { createTextWriter, frameText } from './text/write.js';

type OutputFormat = Pick<OutputPlan, 'format' | 'contentType' | 'delimiter'>;

const OUTPUT_FORMATS = new Map<string, OutputFormat>([
  ['tsv', { format: 'delimited', delimiter: '\t', contentType: 'text/tab-separated-values; charset=utf-8' }],
  ['csv', { format: 'delimited', delimiter: ',', contentType: 'text/csv; charset=utf-8' }],
  ['txt', { format: 'delimited', delimiter: '\t', contentType: 'text/plain; charset=utf-8' }],
  ['jsonl', { format: 'jsonl', delimiter: ',', contentType: 'application/x-ndjson' }],
  ['ndjson', { format: 'jsonl', delimiter: ',', contentType: 'application/x-ndjson' }],
  ...Object.entries(BINARY_FORMATS).map(([format, { contentType }]): [string, OutputFormat] => [
    format,
    { format, contentType, delimiter: ',' },
  ]),
]);

/** Without `extension`, the output takes the input's form. Text going into a typed format is read once for its types. */
export async function planOutput(
  source: ByteSource,
  layout: Layout,
  added: ColumnSpec[],
  options: { extension?: string; spreadsheetSafe?: boolean } = {},
): Promise<OutputPlan> {
  const own = isText(layout) ? layout.delimiter : undefined;
  const asked = options.extension?.replace(/^\./, '').toLowerCase();
  const extension = asked || (layout.format !== 'delimited' ? layout.format : own === '\t' ? 'tsv' : 'csv');
  const form = OUTPUT_FORMATS.get(extension);
  if (!form) {
    const known = [...OUTPUT_FORMATS.keys()].map((name) => `.${name}`).join(', ');
    throw new UserError(
      `Results cannot be written as ${quote(`.${extension}`)}. Use one of ${known}.`,
      'unsupported',
    );
  }
  // Files with semicolons or pipes go by the name of CSV too.
  const keepsDelimiter =
    layout.format === 'delimited' && (extension === 'txt' || (extension === 'csv' && own !== '\t'));
  const types = await outputTypes(source, layout, form.format);
  const { names, warnings } = outputNames(layout.columns, added, form.format);
  const binary = form.format in BINARY_FORMATS ? await binaryFormat(form.format) : undefined;
  return {
    ...form,
    extension,
    contentType: binary?.contentTypeFor?.(layout) ?? form.contentType,
    delimiter: keepsDelimiter ? (own as string) : form.delimiter,
    spreadsheetSafe: options.spreadsheetSafe ?? false,
    input: layout,
    columns: names.map((name, position) => ({ name, type: types[position] })),
    added,
    warnings,
  };
}

export async function createShardWriter(plan: OutputPlan): Promise<ShardWriter> {
  const { format, input } = plan;
  const writer =
    format in BINARY_FORMATS
      ? await (await binaryFormat(format)).createShardWriter(plan)
      : createTextWriter(plan);
  if (!isText(input) || input.format !== 'jsonl' || format === 'jsonl') return writer;
  return {
    write: async (batch, added, rejected) => {
      refuseLateKeys((batch.native as NativeText).rows, input);
      return writer.write(batch, added, rejected);
    },
    end: () => writer.end(),
  };
}

/** `parts` are what each shard's writer ended with, in order. A head never depends on them. */
export async function frameOutput(plan: OutputPlan, parts: (Json | undefined)[]): Promise<OutputFrame> {
  return plan.format in BINARY_FORMATS
    ? (await binaryFormat(plan.format)).frameOutput(plan, parts)
    : frameText(plan);
}

async function outputTypes(source: ByteSource, layout: Layout, format: string): Promise<ColumnType[]> {
  if (format === 'delimited' || (format === 'jsonl' && layout.format === 'jsonl'))
    return layout.columns.map(() => 'text');
  if (!isText(layout)) return format === layout.format ? layout.types : exactTypes(source, layout);
  const types = await losslessTypes(source, layout);
  // JSON has no dates, so they stay as they were written.
  return format === 'jsonl' ? types.map((type) => (type === 'timestamp' ? 'text' : type)) : types;
}

/** A column of 64-bit integers that a double would round goes as text. */
async function exactTypes(source: ByteSource, layout: BinaryLayout): Promise<ColumnType[]> {
  const types = [...layout.types];
  const integers = types.flatMap((type, position) =>
    type === 'integer' ? [{ name: String(position), type, position }] : [],
  );
  if (integers.length === 0) return types;
  for await (const { table } of (await binaryFormat(layout.format)).readBatches(source, layout, integers)) {
    for (const { name, position } of integers) {
      const { values } = columnOf(table, name) as NumericColumn;
      if (values.some((value) => Math.abs(value) > Number.MAX_SAFE_INTEGER)) types[position] = 'text';
    }
  }
  return types;
}

/** The added columns keep their names, since readers look for those. Only delimited text can repeat a name. */
export function outputNames(columns: string[], added: ColumnSpec[], format: string) {
  const addedNames = new Set(added.map(({ name }) => name.toLowerCase()));
  const taken = new Set([...addedNames, ...columns.map((name) => name.toLowerCase())]);
  const seen = new Set<string>();
  const warnings: string[] = [];
  const names = columns.map((name, position) => {
    const clashes = addedNames.has(name.toLowerCase());
    const key = format === 'jsonl' ? name : name.toLowerCase();
    const isUnfit = format !== 'delimited' && (name === '' || seen.has(key));
    seen.add(key);
    if (!clashes && !isUnfit) return name;
    const stem = clashes ? `input_${name}` : name || `column_${position + 1}`;
    let fresh = stem;
    for (let n = 2; taken.has(fresh.toLowerCase()); n++) fresh = `${stem}_${n}`;
    taken.add(fresh.toLowerCase());
    if (name !== '')
      warnings.push(
        `The name ${quote(name)} is taken in the result, so the input's column is ${quote(fresh)} there.`,
      );
    return fresh;
  });
  return { names, warnings };
}
