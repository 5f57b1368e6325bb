import { z } from 'zod';
import { memorySource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { checked } from '../../base/schema-issues.js';
import { count, quote, quoteList } from '../../base/words.js';
import { keepRequest } from '../../scoring/monitor/requests.js';
import { loadModel } from '../../store/load-model.js';
import { hasManyRows, mediaTypeOf, parseJson, readBody } from '../body.js';
import { JSON_TYPE, json, type Operation } from '../operation.js';

// The shapes in which MLflow's and Azure ML's callers send a table, all turned into rows by column name.

type Row = Record<string, unknown>;

const object = z.record(z.string(), z.unknown());
const list = z.array(z.unknown());
const split = z.object({ columns: z.array(z.union([z.string(), z.number()])).optional(), data: list });

const mlflowBodySchema = z.object({
  dataframe_split: split.optional(),
  dataframe_records: z.array(object).optional(),
  instances: z.union([list, object]).optional(),
  inputs: z.union([list, object]).optional(),
  input_data: z.union([split, list, object]).optional().describe("Azure ML's wrapper."),
});

/** `inputs` are the model's columns: the order of any values that come without names. */
function rowsOfMlflowBody(body: z.infer<typeof mlflowBodySchema>, inputs: string[]): Row[] {
  const given = Object.entries(body);
  if (given.length !== 1) {
    const found = given.length === 0 ? 'none' : quoteList(given.map(([key]) => key));
    throw new UserError(
      `The request body needs exactly one of ${Object.keys(mlflowBodySchema.shape).join(', ')}, but has ${found}.`,
    );
  }
  const [[key, table]] = given;
  if (Array.isArray(table)) return namedRows(table, inputs);
  const asSplit = key === 'dataframe_split' || key === 'input_data' ? split.safeParse(table).data : undefined;
  return asSplit ? namedRows(asSplit.data, asSplit.columns?.map(String) ?? inputs) : rowsOfColumns(table);
}

function namedRows(rows: unknown[], columns: string[]): Row[] {
  if (new Set(columns).size < columns.length)
    throw new UserError(`The columns ${quoteList(columns)} hold a name twice. Give each its own.`);
  return rows.map((row, position) => {
    if (typeof row === 'object' && row !== null && !Array.isArray(row)) return row as Row;
    const values = [row].flat();
    if (values.length !== columns.length) {
      throw new UserError(
        `Row ${position} has ${count(values.length, 'value')} for ${count(columns.length, 'column')}: ${quoteList(columns)}. Send one value for each, in that order.`,
      );
    }
    return Object.fromEntries(columns.map((name, i) => [name, values[i]]));
  });
}

/** Each name holds a column, or the one row's value. */
function rowsOfColumns(table: Row): Row[] {
  const columns = Object.entries(table).map(([name, values]) => ({ name, values: [values].flat() }));
  const [first] = columns;
  const uneven = columns.find(({ values }) => values.length !== first.values.length);
  if (uneven) {
    throw new UserError(
      `The column ${quote(uneven.name)} has ${count(uneven.values.length, 'value')}, but ${quote(first.name)} has ${first.values.length}. Send as many for each.`,
    );
  }
  const rowAt = (_: unknown, row: number) =>
    Object.fromEntries(columns.map(({ name, values }) => [name, values[row]]));
  return first?.values.map(rowAt) ?? [];
}

const ERROR_CODES: Record<number, string> = { 404: 'RESOURCE_DOES_NOT_EXIST', 500: 'INTERNAL_ERROR' };
const PARQUET_TYPE = 'application/vnd.apache.parquet';
const predictions = z.array(z.union([z.number(), z.string(), z.boolean()]));

export const mlflowOperations: Operation[] = [
  {
    name: 'mlflowInvocations',
    method: 'POST',
    path: '/api/models/{ref}/invocations',
    summary: "Scores rows in MLflow's protocol, or in Azure ML's.",
    body: { [JSON_TYPE]: mlflowBodySchema, 'text/csv': null, [PARQUET_TYPE]: null },
    responses: {
      200: json(
        'A prediction for each row; a bare list for `input_data`.',
        z.union([z.object({ predictions }), predictions]),
      ),
    },
    errorMembers: ({ status, message }) => ({ error_code: ERROR_CODES[status] ?? 'BAD_REQUEST', message }),
    isLarge: hasManyRows,
    async handle({ request, params, services }) {
      const type = mediaTypeOf(request);
      if (![JSON_TYPE, 'text/csv', PARQUET_TYPE].includes(type))
        throw new UserError(
          `The Content-Type is ${quote(type)}. Send ${JSON_TYPE}, text/csv or ${PARQUET_TYPE}.`,
          'unsupported',
        );
      const bytes = await readBody(request);
      const loaded = await loadModel(services.store, params.ref);
      const { model } = loaded;
      const { predictFile, predictRows } = await import('../predictions.js');
      const body =
        type === JSON_TYPE ? checked(mlflowBodySchema, parseJson(bytes), 'The request body') : undefined;
      const rows =
        body &&
        rowsOfMlflowBody(
          body,
          model.inputs.map(({ name }) => name),
        );
      const extension = type === PARQUET_TYPE ? '.parquet' : '.csv';
      const records = rows
        ? await predictRows(model, rows)
        : await predictFile(model, memorySource(`body${extension}`, bytes));
      await keepRequest(services, loaded, rows ?? { bytes, extension });
      const predictions = records.map(({ prediction }) => prediction);
      return Response.json(body?.input_data ? predictions : { predictions });
    },
  },
  ...['Ping', 'Health'].map(
    (word): Operation => ({
      name: `mlflow${word}`,
      method: 'GET',
      path: `/api/models/{ref}/${word.toLowerCase()}`,
      summary: 'Loads a model and tells that it is ready, as MLflow does.',
      responses: { 200: { description: 'A line break.' } },
      async handle({ params, services }) {
        await loadModel(services.store, params.ref);
        return new Response('\n', { headers: { 'content-type': JSON_TYPE } });
      },
    }),
  ),
];
