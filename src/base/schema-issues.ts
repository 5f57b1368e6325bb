import { closest } from 'fastest-levenshtein';
import { z } from 'zod';
import { UserError } from './errors.js';
import { didYouMean, quote } from './words.js';

type Issue = z.core.$ZodIssue;
type Path = PropertyKey[];

/** Checks a user's JSON against a schema. `what` starts the message, as in "The request body". */
export function checked<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  what: string,
): z.output<Schema> {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  throw new UserError(`${what}: ${explainIssue(schema, value, result.error).message}`);
}

/** The one issue most worth telling, in plain words. The error must come from a parse with `reportInput`. */
export function explainIssue(
  schema: z.ZodType,
  value: unknown,
  error: z.ZodError,
): { path: Path; message: string } {
  // A misspelt key also shows up as a missing one, and the misspelling is the better news.
  const issue = narrow(error.issues.find(({ code }) => code === 'unrecognized_keys') ?? error.issues[0]);
  if (issue.code === 'unrecognized_keys') {
    const [key] = issue.keys;
    const known = keysAt(schema, value, issue.path);
    const nearest =
      known.length > 0
        ? ` The nearest known key is ${quote(closest(key, known))}; all of them: ${known.join(', ')}.`
        : '';
    const within = issue.path.length > 0 ? ` in ${spellPath(issue.path)}` : '';
    return { path: [...issue.path, key], message: `unknown key ${quote(key)}${within}.${nearest}` };
  }
  const found = issue.path.reduce<unknown>(
    (holder, key) => (holder as Record<PropertyKey, unknown> | undefined)?.[key],
    value,
  );
  const state = found === undefined ? 'is missing' : `is ${abridge(found)}`;
  const choices = choicesOf(issue);
  const hint = choices && typeof found === 'string' ? didYouMean(found, choices) : '';
  return {
    path: issue.path,
    message: `${spellPath(issue.path)} ${state}; it ${choices ? `must be one of ${choices.join(', ')}` : demand(issue)}.${hint}`,
  };
}

/** Of a union's branches, the one that the value was plainly meant for. */
function narrow(issue: Issue): Issue {
  if (issue.code !== 'invalid_union' || issue.errors.length === 0) return issue;
  const firsts = issue.errors.map(([first]) => narrow(first));
  const meant = firsts.find((first) => first.code !== 'invalid_type' || first.path.length > 0) ?? firsts[0];
  return { ...meant, path: [...issue.path, ...meant.path] };
}

function choicesOf(issue: Issue): string[] | undefined {
  if (issue.code === 'invalid_value') return issue.values.map(String);
  return 'options' in issue && Array.isArray(issue.options) ? issue.options.map(String) : undefined;
}

const TYPE_WORDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a set of keys',
  record: 'a set of keys',
};

function demand(issue: Issue): string {
  if (issue.code === 'invalid_type') return `must be ${TYPE_WORDS[issue.expected] ?? issue.expected}`;
  if (issue.code !== 'too_small' && issue.code !== 'too_big') {
    return issue.message.startsWith('must') ? issue.message : `is not valid (${issue.message})`;
  }
  const [bound, inclusive, exclusive] =
    issue.code === 'too_small' ? [issue.minimum, 'at least', 'above'] : [issue.maximum, 'at most', 'below'];
  const amount = `${issue.inclusive === false ? exclusive : inclusive} ${bound}`;
  if (issue.origin === 'array') return `must have ${amount} ${bound === 1 ? 'entry' : 'entries'}`;
  return issue.origin === 'string'
    ? `must have ${amount} character${bound === 1 ? '' : 's'}`
    : `must be ${amount}`;
}

function spellPath(path: Path): string {
  const spelled = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`)).join('');
  return path.length === 0 ? 'the document' : quote(spelled.replace(/^\./, ''));
}

function abridge(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (value === null) return 'empty';
  if (typeof value !== 'object') return String(value);
  return Array.isArray(value) ? `a list of ${value.length}` : 'a set of keys';
}

/** The keys that the schema allows at `path` of this value. */
function keysAt(schema: z.core.$ZodType, value: unknown, path: Path): string[] {
  const holder = value as Record<PropertyKey, unknown>;
  const [key, ...rest] = path;
  if (schema instanceof z.ZodDiscriminatedUnion) {
    const tag = schema.def.discriminator;
    const option = (schema.options as z.ZodObject[]).find(
      ({ shape }) => z.safeParse(shape[tag], holder[tag]).success,
    );
    return option ? keysAt(option, value, path) : [];
  }
  if (schema instanceof z.ZodObject)
    return key === undefined
      ? Object.keys(schema.shape)
      : keysAt(schema.shape[key as string], holder[key], rest);
  if (schema instanceof z.ZodArray) return keysAt(schema.element, holder[key], rest);
  if (schema instanceof z.ZodRecord && schema.keyType instanceof z.ZodEnum)
    return schema.keyType.options.map(String);
  const { innerType } = schema._zod.def as { innerType?: z.core.$ZodType };
  return innerType ? keysAt(innerType, value, path) : [];
}
