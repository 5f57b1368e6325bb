// Installs the package in an empty folder, as a user would, and runs the demo, train, score and the library.
// It installs a new tarball, or whatever is given as the only argument, such as a git URL.
import assert from 'node:assert/strict';
import { execFileSync, execSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folder = mkdtempSync(join(tmpdir(), 'dropscore-install-'));
/** @param {string} command */
const run = (command, cwd = folder) =>
  execSync(command, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 2] });

try {
  let source = process.argv[2];
  if (!source) {
    run(`npm pack --loglevel=error --pack-destination "${folder}"`, join(import.meta.dirname, '..'));
    source = `./${readdirSync(folder)[0]}`;
  }
  writeFileSync(join(folder, 'package.json'), '{}\n');
  run(`npm install --prefer-offline --no-audit --no-fund --loglevel=error "${source}"`);

  assert.match(run('npx --no dropscore dev --demo --once --port 0'), /prediction/);
  const rows = Array.from({ length: 500 }, (_, x) => `${x},${2 * x}\n`);
  writeFileSync(join(folder, 'rows.csv'), `x,y\n${rows.join('')}`);
  writeFileSync(join(folder, 'job.yaml'), 'name: double\ntask: regression\nlabel: y\ndata: rows.csv\n');
  const { champion } = JSON.parse(run('npx --no dropscore train job.yaml --json'));
  const lines = run(`npx --no dropscore score ${champion} rows.csv`).trimEnd().split('\n');
  assert.equal(lines.length, rows.length + 1);
  const prediction = Number(lines[101].split(',')[2]);
  assert.ok(Math.abs(prediction - 200) < 1, `Row 100 scored ${prediction}.`);

  const program = `import { loadModel } from 'dropscore';
    console.log((await (await loadModel('double')).score([{ x: 100 }]))[0].prediction);`;
  writeFileSync(join(folder, 'program.mjs'), program);
  assert.equal(Number(execFileSync(process.execPath, ['program.mjs'], { cwd: folder })), prediction);
  console.log(`The installed package works on Node ${process.version}.`);
} finally {
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
