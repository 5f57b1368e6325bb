// A struct is read as JSON text, which is of no use as a feature. Its fields are.

import { isRecord } from '../../base/json.js';
import { matchName } from '../../table/column-names.js';
import { sqlName, sqlText } from '../../table/sql/database.js';
import { deriveColumns } from '../../table/sql/expressions.js';
import type { Derivation } from '../../table/sql/needs.js';
import type { Table } from '../../table/table.js';

const CELLS_TESTED = 200;
const MAX_FIELDS = 100;
const CASTS: Record<string, string> = { number: '::DOUBLE', boolean: '::BOOLEAN', string: '' };

/** The sample with each column of JSON objects replaced by its fields, and without columns of lists. */
export async function withFields(sample: Table, label: string) {
  const derive: Derivation[] = [];
  const leftOut: { name: string; reason: string }[] = [];
  for (const [name, column] of sample.columns) {
    if (column.type !== 'text' || name === label || column.levels.length === 0) continue;
    const values = column.levels.slice(0, CELLS_TESTED).map(parsed);
    if (!values.every((value) => typeof value === 'object')) continue;
    const fields = fieldsOf(values, []).slice(0, MAX_FIELDS);
    for (const { path, cast } of fields) {
      const derived = [name, ...path].join('_');
      if (matchName(derived, [...sample.columns.keys(), ...derive.map((step) => step.name)]).length > 0)
        continue;
      const pointer = `$.${path.map((key) => (/^\w+$/.test(key) ? key : JSON.stringify(key))).join('.')}`;
      derive.push({
        name: derived,
        sql: `json_extract_string(${sqlName(name)}, ${sqlText(pointer)})${cast}`,
      });
    }
    leftOut.push({
      name,
      reason:
        fields.length > 0
          ? 'is a struct; "derive" takes its fields'
          : 'holds lists; take what you need of them in "derive"',
    });
  }
  const { table } = await deriveColumns(sample, derive);
  for (const { name } of leftOut) table.columns.delete(name);
  return { table, derive, leftOut };
}

function parsed(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** The paths at which every value is null or of one plain type. */
function fieldsOf(all: unknown[], path: string[]): { path: string[]; cast: string }[] {
  const values = all.filter((value) => value !== null && value !== undefined);
  if (values.length === 0) return [];
  if (values.every(isRecord)) {
    const keys = [...new Set(values.flatMap(Object.keys))].slice(0, MAX_FIELDS);
    return path.length > 3
      ? []
      : keys.flatMap((key) =>
          fieldsOf(
            values.map((value) => value[key]),
            [...path, key],
          ),
        );
  }
  const type = typeof values[0];
  return type in CASTS && values.every((value) => typeof value === type) ? [{ path, cast: CASTS[type] }] : [];
}
