// The shapes in which MLflow's and Azure ML's callers send a table, all turned into rows by column name.
import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { checked } from '../base/schema-issues.js';
import { count, quote, quoteList } from '../base/words.js';
import type { Model } from '../model/model.js';
import { rowSchema } from './body.js';

type Row = Record<string, unknown>;

const object = z.record(z.string(), z.unknown());
const list = z.array(z.unknown());
const columns = z.array(z.union([z.string(), z.number()])).optional();
const split = z.object({ columns, data: list });

const tablesSchema = z.object({
  dataframe_split: split.optional(),
  dataframe_records: z.array(rowSchema).optional(),
  instances: z.union([list, object]).optional(),
  inputs: z.union([list, object]).optional(),
  input_data: z.union([split, list, object]).optional().describe("Azure ML's wrapper."),
});
const olderSchema = z.object({
  data: list.optional().describe("With `columns`, MLflow 1's split form. Alone, Azure ML's."),
  columns,
  Inputs: z
    .union([z.record(z.string(), list), list])
    .optional()
    .describe("Azure ML's older wrapper, of one table."),
});
export const mlflowBodySchema = z.union([tablesSchema.extend(olderSchema.shape), list]);

export interface MlflowRequest {
  rows: Row[];
  /** The member of the answer that holds the predictions. Without one they are the answer. */
  member?: 'predictions' | 'Results';
  /** Azure ML's callers may ask for `predict_proba`. */
  method?: unknown;
}

export function readMlflowBody(body: unknown, model: Model): MlflowRequest {
  const what = 'The request body';
  // MLflow 1's records.
  if (Array.isArray(body)) return { rows: rowsOf(body, model) };
  const tables = Object.entries(checked(tablesSchema, body, what));
  const { params, GlobalParameters, method: given } = body as Row;
  const method =
    (isRecord(params) && params.predict_method) ||
    (isRecord(GlobalParameters) && GlobalParameters.method) ||
    given;
  if (tables.length === 1) {
    const [[key, table]] = tables;
    const asSplit =
      key === 'dataframe_split' || key === 'input_data' ? split.safeParse(table).data : undefined;
    const rows = asSplit
      ? rowsOf(asSplit.data, model, asSplit.columns)
      : rowsOf(Array.isArray(table) ? table : rowsOfColumns(table), model);
    return { rows, method, member: key === 'input_data' ? undefined : 'predictions' };
  }
  const older = tables.length === 0 ? checked(olderSchema, body, what) : {};
  const inputs = Array.isArray(older.Inputs) ? [older.Inputs] : Object.values(older.Inputs ?? {});
  if (older.data && !older.Inputs) return { rows: rowsOf(older.data, model, older.columns), method };
  if (inputs.length === 1 && !older.data)
    return { rows: rowsOf(inputs[0], model), method, member: 'Results' };
  const found =
    tables.length > 0 ? quoteList(tables.map(([key]) => key)) : inputs.length > 0 ? 'several tables' : 'none';
  throw new UserError(
    `${what} needs exactly one of ${[...Object.keys(tablesSchema.shape), 'data', 'Inputs'].join(', ')}, but has ${found}.`,
  );
}

/** The model's names for a caller's columns. A model that did not name its inputs takes any by position, as MLflow does. */
export function ownNames({ invocations }: Model, given: string[]): string[] {
  const { columns = [], byPosition } = invocations ?? {};
  return byPosition && given.length === columns.length && !given.some((name) => columns.includes(name))
    ? columns
    : given;
}

function rowsOf(rows: unknown[], model: Model, named?: (string | number)[]): Row[] {
  const given = named?.map(String) ?? model.invocations?.columns ?? model.inputs.map(({ name }) => name);
  if (new Set(given).size < given.length)
    throw new UserError(`The columns ${quoteList(given)} hold a name twice. Give each its own.`);
  const columns = ownNames(model, given);
  const keys = model.invocations?.byPosition && isRecord(rows[0]) ? Object.keys(rows[0]) : [];
  const renamed = ownNames(model, keys);
  return rows.map((row, position) => {
    if (isRecord(row))
      return renamed === keys ? row : Object.fromEntries(renamed.map((name, i) => [name, row[keys[i]]]));
    const values = [row].flat();
    if (values.length !== columns.length) {
      throw new UserError(
        `Row ${position} has ${count(values.length, 'value')} for ${count(columns.length, 'column')}: ${quoteList(given)}. Send one value for each, in that order.`,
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
