import { z } from 'zod';
import { messageOf, UserError } from '../base/errors.js';
import { type Model, modelSchema } from './model.js';

export function modelToJson(model: Model): string {
  return JSON.stringify(model);
}

/** Reads a stored model, and refuses a damaged one. `name` is for messages. */
export function modelFromJson(json: string, name: string): Model {
  let document: unknown;
  try {
    document = JSON.parse(json);
  } catch (error) {
    throw new UserError(`The model ${name} is not JSON (${messageOf(error)}). Train or import it again.`);
  }
  const result = modelSchema.safeParse(document);
  if (!result.success) throw new UserError(`The model ${name} is damaged: ${z.prettifyError(result.error)}`);
  return result.data;
}
