import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { unzipSync } from 'fflate';
import { memorySource } from '../../src/base/byte-source.js';
import { parseDescription } from '../../src/interop/features-file.js';
import { findSavedModel } from '../../src/interop/importers.js';

const ROOT = resolve(import.meta.dirname, '../fixtures/libraries');

/** The files of each fixture that scripts/library-fixtures wrote, by names such as `old/xgboost-dart`. */
export const FIXTURES = new Map();
for (const age of readdirSync(ROOT)) {
  for (const zip of readdirSync(resolve(ROOT, age))) {
    for (const [path, bytes] of Object.entries(unzipSync(readFileSync(resolve(ROOT, age, zip))))) {
      const [name, ...rest] = path.split('/');
      FIXTURES.set(`${age}/${name}`, {
        ...FIXTURES.get(`${age}/${name}`),
        [rest.join('/')]: Buffer.from(bytes),
      });
    }
  }
}

export const fixturesWith = (file) =>
  [...FIXTURES].filter(([, files]) => file in files).map(([name]) => name);
export const textOf = (name, file) => FIXTURES.get(name)[file]?.toString();

export const modelFiles = (name) =>
  Object.entries<Buffer>(FIXTURES.get(name)).filter(([path]) => path.startsWith('model'));
export const modelBytes = (name) => modelFiles(name)[0][1];

export async function importFiles(files, featuresFile = '', more = {}) {
  const sources = files.map(([path, bytes]) => memorySource(path, bytes));
  const saved = await findSavedModel(sources, 'model');
  return saved.importer.read(saved.files, { ...parseDescription(featuresFile), ...more });
}

export const importBytes = (bytes, featuresFile = '') =>
  importFiles([['model', Buffer.from(bytes)]], featuresFile);

export const importLibraryFixture = (name, featuresFile = textOf(name, 'features.json'), more = {}) =>
  importFiles(modelFiles(name), featuresFile, more);
