// Reads the template with tree-sitter's Bicep grammar. Objects, arrays and literals become plain values,
// and so do variables that hold them; any other expression stays as its source text.
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { Language, Parser } from 'web-tree-sitter';

const infra = join(import.meta.dirname, '../../infra');

await Parser.init();
const grammar = createRequire(import.meta.url).resolve('tree-sitter-bicep/tree-sitter-bicep.wasm');
const parser = new Parser().setLanguage(await Language.load(grammar));

export function parseBicep(source) {
  const { rootNode } = parser.parse(source);
  const partsOf = (node) => node.namedChildren.filter(({ type }) => type !== 'comment');
  const declared = (kind) =>
    partsOf(rootNode)
      .filter(({ type }) => type === `${kind}_declaration`)
      .map(partsOf);
  const variables = Object.fromEntries(declared('variable').map(([name, value]) => [name.text, value]));

  const read = (node) => {
    const parts = partsOf(node);
    if (node.type === 'object')
      return Object.fromEntries(parts.map(partsOf).map(([key, value]) => [key.text, read(value)]));
    if (node.type === 'array') return parts.map(read);
    if (node.type === 'string') return node.text.slice(1, -1);
    if (node.type === 'number' || node.type === 'boolean') return JSON.parse(node.text);
    if (node.type === 'for_statement' || node.type === 'if_statement') return read(parts.at(-1));
    return node.text in variables ? read(variables[node.text]) : node.text;
  };
  const bodies = (kind) =>
    declared(kind).map(([name, type, body]) => ({
      symbol: name.text,
      type: read(type),
      isExisting: /\sexisting\s*=/.test(name.parent.text.split('\n')[0]),
      ...read(body),
    }));

  return {
    hasError: rootNode.hasError,
    source,
    parameters: declared('parameter').map(([name, , fallback]) => ({
      name: name.text,
      isOptional: Boolean(fallback),
    })),
    outputs: declared('output').map(([name]) => name.text),
    variable: (name) => read(variables[name]),
    resources: bodies('resource'),
    modules: bodies('module'),
  };
}

/** Every file of the template, by its name without the extension. */
export const template = Object.fromEntries(
  readdirSync(infra, { recursive: true })
    .filter((path) => path.endsWith('.bicep'))
    .map((path) => [basename(path, '.bicep'), parseBicep(readFileSync(join(infra, path), 'utf8'))]),
);
