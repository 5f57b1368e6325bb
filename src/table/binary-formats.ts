import type { TableFormat } from './format.js';

interface Entry {
  /** Matches a file's first bytes, read as Latin-1. */
  magic: RegExp;
  contentType: string;
  /** Called on first use, since each format brings a large library. */
  load(): Promise<{ format: TableFormat }>;
}

/** The formats with typed columns. A name is stored in layouts, and is the extension of results. */
export const BINARY_FORMATS: Record<string, Entry> = {
  parquet: {
    magic: /^PAR1(?![\w\t ,;|])/,
    contentType: 'application/vnd.apache.parquet',
    load: () => import('./parquet/format.js'),
  },
  arrow: {
    magic: /^(?:ARROW1\0|\xff{4})/,
    contentType: 'application/vnd.apache.arrow.file',
    load: () => import('./arrow/format.js'),
  },
};

export const binaryFormat = async (name: string): Promise<TableFormat> =>
  (await BINARY_FORMATS[name].load()).format;
