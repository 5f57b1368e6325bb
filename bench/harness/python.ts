import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../src/base/paths.js';

const REQUIREMENTS = join(packageRoot, 'bench/requirements.txt');
const ENVIRONMENT = join(packageRoot, 'bench/.venv');

/** The Python that has the peers: the one that DROPSCORE_BENCH_PYTHON names, or bench/.venv, installed if need be. */
export function preparePython(): string {
  if (process.env.DROPSCORE_BENCH_PYTHON) return process.env.DROPSCORE_BENCH_PYTHON;
  const isWindows = process.platform === 'win32';
  const python = join(ENVIRONMENT, isWindows ? 'Scripts/python.exe' : 'bin/python');
  const installed = join(ENVIRONMENT, 'requirements.txt');
  const wanted = readFileSync(REQUIREMENTS, 'utf8');
  if (existsSync(installed) && readFileSync(installed, 'utf8') === wanted) return python;
  console.error('Installing the peers in bench/.venv. This takes a few minutes, once.');
  const run = (command: string, ...args: string[]) =>
    execFileSync(command, args, { stdio: ['ignore', 2, 2] });
  try {
    run(isWindows ? 'python' : 'python3', '-m', 'venv', ENVIRONMENT);
  } catch (cause) {
    throw new Error(
      'No environment could be made for the peers. Put Python 3.11 or later on the path, name one that has bench/requirements.txt in DROPSCORE_BENCH_PYTHON, or run with --tiny.',
      { cause },
    );
  }
  const install = (...args: string[]) => {
    try {
      run(python, '-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', ...args);
      return true;
    } catch {
      return false;
    }
  };
  if (!install('-r', REQUIREMENTS)) {
    for (const line of wanted.split('\n').filter((line) => /^\w/.test(line)))
      if (!install(line))
        console.error(`${line} could not be installed, so the benchmark goes on without it.`);
  }
  writeFileSync(installed, wanted);
  return python;
}

export function peerVersions(python: string): Record<string, string> {
  const script = join(packageRoot, 'bench/peers/versions.py');
  return JSON.parse(execFileSync(python, [script, REQUIREMENTS], { encoding: 'utf8' }));
}
