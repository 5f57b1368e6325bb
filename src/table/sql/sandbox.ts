import { messageOf, UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/words.js';
import { type Connection, duckdb, openDatabase } from './database.js';

let opened: Promise<Connection> | undefined;
let lastTurn: Promise<unknown> = Promise.resolve();

async function open(): Promise<Connection> {
  const database = await openDatabase({
    memory_limit: `${LIMITS.sqlMemoryBytes}B`,
    // These rewrite an expression by what other rows hold, or lift a part of it out of its TRY.
    disabled_optimizers: 'statistics_propagation,common_subexpressions',
  });
  const connection = await duckdb().connect(database);
  // DuckDB's own error() may not stand inside TRY. This one fails by a cast, and has NULL's type likewise.
  await duckdb().query(connection, "CREATE MACRO error(message) AS [][concat('!', message)::INTEGER]");
  return connection;
}

/** Gives `work` the sandbox's one connection, in its turn and for a limited time. `sql` is for messages. */
export function inSandbox<T>(sql: string, work: (connection: Connection) => Promise<T>): Promise<T> {
  const turn = lastTurn.then(async () => {
    opened ??= open();
    const connection = await opened;
    const timer = setInterval(() => duckdb().interrupt(connection), LIMITS.sqlSeconds * 1000);
    try {
      return await work(connection);
    } catch (error) {
      throw limitError(error, sql) ?? error;
    } finally {
      clearInterval(timer);
    }
  });
  lastTurn = turn.catch(() => {});
  return turn;
}

/** The error to show when DuckDB stopped at one of our limits. */
export function limitError(error: unknown, sql: string): UserError | undefined {
  const [, kind] = /^(INTERRUPT|Out of Memory) Error/.exec(messageOf(error)) ?? [];
  if (!kind) return undefined;
  const limit =
    kind === 'INTERRUPT' ? `${LIMITS.sqlSeconds} seconds` : `${LIMITS.sqlMemoryBytes / 2 ** 20} MiB`;
  return new UserError(
    `The SQL ${quote(sql)} needs more than its limit of ${limit}. Simplify it.`,
    'too-large',
  );
}
