import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { quote } from '../base/words.js';

const NAME = '[A-Za-z0-9][A-Za-z0-9_.-]{0,62}(?<!\\.)';
const NAME_RULE = 'up to 63 letters, digits, dots, dashes and underscores, starting with a letter or digit';
const REFERENCE = new RegExp(`^(${NAME})(?:@(${NAME}))?$`);

export const CHAMPION = 'champion';
export const CHALLENGER = 'challenger';

/** The name of a job or model. It becomes a folder in storage, hence the narrow alphabet. */
export const nameSchema = z.string().regex(new RegExp(`^${NAME}$`), `must be ${NAME_RULE}`);
export const aliasSchema = nameSchema.regex(/\D/, 'must not be a number, which would name a version');
export const referenceSchema = z.string().regex(REFERENCE, 'must look like name, name@3 or name@alias');

export type Reference = { name: string; version: number } | { name: string; alias: string };

/** `name` (the champion), `name@3` or `name@alias`. */
export function parseReference(text: string): Reference {
  const [, name, tag = CHAMPION] = REFERENCE.exec(text) ?? [];
  if (!name)
    throw new UserError(`${quote(text)} is not a model reference. Write name, name@3 or name@alias.`);
  return /^\d+$/.test(tag) ? { name, version: Number(tag) } : { name, alias: tag };
}

export function checkName(text: string, what: 'job' | 'model' | 'alias' | 'run'): string {
  const result = (what === 'alias' ? aliasSchema : nameSchema).safeParse(text);
  if (!result.success)
    throw new UserError(`The ${what} name ${quote(text)} ${result.error.issues[0].message}.`);
  return text;
}
