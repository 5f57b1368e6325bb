import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { parseDescription } from '../../src/interop/features-file.js';
import { importSparkModel } from '../../src/interop/spark/importer.js';
import { tempFolder } from '../support/temp.js';
import { unzipFixture } from './fixtures.js';

/** A fixture's model as files that a test can change. A part is named by a pattern for its path. */
export function editable(name) {
  const entries = Object.entries(unzipFixture(name)).filter(([path]) => path.startsWith('model/'));
  const files = new Map(entries.map(([path, bytes]) => [path.slice('model/'.length), bytes]));
  const matching = (pattern) => {
    const paths = [...files.keys()].filter((path) => pattern.test(path));
    if (paths.length === 0) throw new Error(`${name} has no file like ${pattern}.`);
    return paths;
  };
  return {
    files,
    remove: (pattern) => matching(pattern).map((path) => files.delete(path)),
    editMetadata(pattern, edit) {
      for (const path of matching(pattern).filter((path) => /(^|\/)metadata\//.test(path))) {
        const metadata = JSON.parse(Buffer.from(files.get(path)).toString());
        edit(metadata);
        files.set(path, Buffer.from(JSON.stringify(metadata)));
      }
    },
    /** `select` lists the new columns, in SQL over the old ones. */
    async editData(pattern, select, where = 'true') {
      const [from, to] = ['from', 'to'].map((file) => join(tempFolder(), `${file}.parquet`));
      const database = await DuckDBInstance.create(':memory:', { threads: '1' });
      const connection = await database.connect();
      for (const path of matching(pattern).filter((path) => path.endsWith('.parquet'))) {
        writeFileSync(from, files.get(path));
        await connection.run(`COPY (SELECT ${select} FROM '${from}' WHERE ${where}) TO '${to}'`);
        files.set(path, readFileSync(to));
      }
      connection.closeSync();
      database.closeSync();
    },
    import: (featuresFile = '') =>
      importSparkModel(
        new Map([...files].map(([path, bytes]) => [path, async () => bytes])),
        parseDescription(featuresFile),
      ),
  };
}
