import { messageOf, UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/words.js';
import { type Connection, duckdb, openDatabase } from './database.js';

let opened: Promise<Connection> | undefined;
let queue: Promise<unknown> = Promise.resolve();
const overrun = new WeakSet<Connection>();

/** Work of several calls asks this between them, since an interrupt stops only the call under way. */
export const hasOverrun = (connection: Connection): boolean => overrun.has(connection);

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

/**
 * Gives `work` the sandbox's one connection, in its turn and for a limited time. `sql` is for messages.
 * Work that overruns is interrupted and loses the connection, so that nobody waits behind it.
 */
export function inSandbox<T>(sql: string, work: (connection: Connection) => Promise<T>): Promise<T> {
  const turn = queue.then(async () => {
    opened ??= open();
    const connection = await opened;
    return new Promise<T>((resolve, reject) => {
      const timer = setTimeout(() => {
        opened = undefined;
        overrun.add(connection);
        duckdb().interrupt(connection);
        reject(overTime(sql));
      }, LIMITS.sqlSeconds * 1000);
      work(connection)
        .then(resolve, (error) => reject(isOutOfMemory(error) ? overMemory(sql) : error))
        .finally(() => clearTimeout(timer));
    });
  });
  queue = turn.catch(() => {});
  return turn;
}

/** Whether DuckDB was stopped, as against finding fault with the SQL or a row. */
export const wasStopped = (error: unknown): boolean =>
  isOutOfMemory(error) || /^INTERRUPT/i.test(messageOf(error));

const isOutOfMemory = (error: unknown) => messageOf(error).startsWith('Out of Memory');

const overLimit = (sql: string, limit: string) =>
  new UserError(`The SQL ${quote(sql)} needs more than its limit of ${limit}. Simplify it.`, 'too-large');

export const overTime = (sql: string): UserError => overLimit(sql, `${LIMITS.sqlSeconds} seconds`);

export const overMemory = (sql: string): UserError =>
  overLimit(sql, `${LIMITS.sqlMemoryBytes / 2 ** 20} MiB`);
