import { availableParallelism } from 'node:os';
import { type Command, InvalidArgumentError } from 'commander';
import { openStore } from '../store/open.js';
import { readSettings } from '../workflows/settings.js';
import type { StepContext } from '../workflows/workflow.js';

export const DEFAULT_STORE = '.dropscore';

export interface CommonOptions {
  store?: string;
  json?: boolean;
}

/** Adds `--store` and `--json`, which every command takes. */
export function withCommonOptions(command: Command): Command {
  return command
    .option(
      '--store <store>',
      `folder, connection string or account URL (default: DROPSCORE_STORE or ${DEFAULT_STORE})`,
    )
    .option('--json', 'print one JSON document on standard output');
}

/** The store and settings of a command. Relative data paths start in the working folder. */
export async function openContext(options: CommonOptions): Promise<StepContext> {
  const DROPSCORE_STORE = options.store || process.env.DROPSCORE_STORE || DEFAULT_STORE;
  const { store = { kind: 'folder', path: DEFAULT_STORE }, environment } = readSettings({
    ...process.env,
    DROPSCORE_STORE,
  });
  return {
    store: await openStore(store),
    environment: { ...environment, localFolder: process.cwd() },
    threads: availableParallelism(),
    // Events are for a host's log; a command says the same in words.
    log: ({ event, error }) => event === 'dropscore.webhook' && console.error(`warning: ${error}`),
  };
}

/** Parses an option's value as a whole number. */
export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}
