import { execFile } from 'node:child_process';
import { resolve } from 'node:path';

export const cliPath = resolve(import.meta.dirname, '../../dist/src/cli/main.js');

/** Runs the built command line. Resolves with `{code, stdout, stderr}` whatever the exit code. */
export function dropscore(args, { cwd = undefined, env = {} } = {}) {
  const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 28 };
  return new Promise((done) => {
    execFile(process.execPath, [cliPath, ...args], options, (error, stdout, stderr) =>
      done({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}
