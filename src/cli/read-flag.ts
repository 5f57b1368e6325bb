import { Option } from 'commander';
import { UserError } from '../base/errors.js';
import { checked } from '../base/schema-issues.js';
import { quote } from '../base/words.js';
import { type ReadOptions, readOptionsSchema } from '../job/read-options.js';

export const readFlag = (): Option =>
  new Option(
    '--read <key=value>',
    "set how the file is read, as the job's read key does; repeatable",
  ).argParser((text, all: string[] = []) => [...all, text]);

/** A list is written `a,b`, and types `a:number,b:timestamp`. */
export const parseReadFlags = (texts: string[] = []): ReadOptions =>
  checked(readOptionsSchema, Object.fromEntries(texts.map(entryOf)), '--read');

function entryOf(text: string): [string, unknown] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!key) throw new UserError(`--read ${quote(text)} has no "=". Write KEY=VALUE, as in decimal=,`);
  const takes = (example: unknown) => readOptionsSchema.safeParse({ [key]: example }).success;
  if (takes(['a'])) return [key, value.split(',')];
  if (takes({})) return [key, Object.fromEntries(value.split(',').map((pair) => pair.split(/:(?=[^:]*$)/)))];
  return [
    key,
    takes(true) && /^(?:true|false)$/.test(value) ? value === 'true' : value.replace(/^\\t$/, '\t'),
  ];
}
