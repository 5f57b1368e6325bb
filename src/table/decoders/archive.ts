// An archive must hold one table. Folders, notes and what macOS or Spark leave beside it do not count.
import type { ByteSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { count, quote, quoteList } from '../../base/words.js';

export const isHidden = (path: string): boolean => /(?:^|\/)(?:\.[^./]|_)|\/$/.test(path);

export const isNote = (path: string): boolean => /(?:^|\/)(?:readme|licen[cs]e)[^/]*$/i.test(path);

export function notOneTable({ name }: ByteSource, tables: string[], kind: string): UserError {
  const held = tables.length === 0 ? 'no table' : `${count(tables.length, 'file')}: ${quoteList(tables)}`;
  return new UserError(`${quote(name, 200)} holds ${held}. Put exactly one table in a ${kind}.`);
}
