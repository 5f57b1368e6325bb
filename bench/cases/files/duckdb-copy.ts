// DuckDB copies a TSV and scores nothing. It reads every cell as text, which is its fastest way.
import { DuckDBInstance } from '@duckdb/node-api';

const sqlText = (text: string) => `'${text.replaceAll("'", "''")}'`;
const [input, out, threads] = process.argv.slice(2);
const connection = await (await DuckDBInstance.create(':memory:', { threads })).connect();
await connection.run(
  `COPY (FROM read_csv(${sqlText(input)}, delim = '\t', header = true, all_varchar = true)) TO ${sqlText(out)} (FORMAT csv, DELIMITER '\t')`,
);
