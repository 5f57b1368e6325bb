// DuckDB reads and writes Parquet only as files, so bytes pass through a private temporary folder,
// the only place that this database can reach.
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Database } from '@duckdb/node-bindings';
import { type Connection, duckdb, openDatabase } from '../sql/database.js';

export interface Workspace {
  connection: Connection;
  /** The path of a new temporary file, which `close` removes. */
  newFile(): string;
  close(): void;
}

let shared: { folder: string; database: Promise<Database> } | undefined;
let filesMade = 0;

export async function openWorkspace(): Promise<Workspace> {
  if (!shared) {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), 'dropscore-')));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    shared = { folder, database: openDatabase({ enable_external_file_cache: 'false' }, folder) };
  }
  const { folder, database } = shared;
  const connection = await duckdb().connect(await database);
  const files: string[] = [];
  return {
    connection,
    newFile() {
      // A system's cleaner of old temporary files may have taken the folder.
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      files.push(join(folder, `${filesMade++}.parquet`));
      return files[files.length - 1];
    },
    close() {
      duckdb().disconnect_sync(connection);
      for (const file of files) rmSync(file, { force: true, maxRetries: 3 });
    },
  };
}
