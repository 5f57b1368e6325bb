// Builds the function app for Linux x64, on any system: the folder build/app, and build/dropscore.zip.
// Another output folder may be given as the only argument.
import { execSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import { zipSync } from 'fflate';

const root = join(import.meta.dirname, '..');
const out = resolve(process.argv[2] ?? join(root, 'build'));
const app = join(out, 'app');

const SHIPPED = ['host.json', 'LICENSE', 'dist/dashboard.html', 'dist/functions', 'dist/kernels', 'dist/src'];
const LEFT_OUT = ['dist/src/cli', 'dist/src/local'].map((path) => join(root, path));
/** Sources, types and maps are half of the packages' bytes, and Node reads none of them. */
const UNUSED = /\.(map|[cm]?ts)$|[\\/](README|CHANGELOG)\.md$/i;
const DUCKDB_BINARY = 'node_modules/@duckdb/node-bindings-linux-x64/duckdb.node';

/** @param {string} folder */
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

rmSync(app, { recursive: true, force: true });
mkdirSync(app, { recursive: true });
for (const path of SHIPPED) {
  cpSync(join(root, path), join(app, path), { recursive: true, filter: (file) => !LEFT_OUT.includes(file) });
}

// Azure's scale controller reads this from host.json alone, so no app setting can stand for it.
const activities = process.env.ACTIVITIES_PER_INSTANCE;
if (activities) {
  if (!/^[12]$/.test(activities))
    throw new Error(`ACTIVITIES_PER_INSTANCE is "${activities}". Set it to 1 or 2.`);
  const host = JSON.parse(readFileSync(join(app, 'host.json'), 'utf8'));
  host.extensions.durableTask.maxConcurrentActivityFunctions = Number(activities);
  writeFileSync(join(app, 'host.json'), `${JSON.stringify(host, null, 2)}\n`);
}

// Only the packages that the shipped code names, at the versions of the lock file.
const code = filesIn(join(app, 'dist'))
  .filter((file) => file.endsWith('.js'))
  .map((file) => readFileSync(file, 'utf8'))
  .join('\n');
const { name, version, type, main, dependencies } = JSON.parse(
  readFileSync(join(root, 'package.json'), 'utf8'),
);
const needed = Object.entries(dependencies).filter(
  ([id]) => code.includes(`'${id}'`) || code.includes(`'${id}/`),
);
const manifest = { name, version, private: true, type, main, dependencies: Object.fromEntries(needed) };
writeFileSync(join(app, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
cpSync(join(root, 'package-lock.json'), join(app, 'package-lock.json'));
const platform = '--os=linux --cpu=x64 --libc=glibc';
const quiet = '--prefer-offline --no-audit --no-fund --no-update-notifier --loglevel=error';
execSync(`npm install --prefix . --omit=dev --ignore-scripts --no-bin-links ${platform} ${quiet}`, {
  cwd: app,
  stdio: ['ignore', 2, 2],
});

/** @type {import('fflate').Zippable} */
const entries = {};
for (const file of filesIn(app)) {
  if (UNUSED.test(file)) rmSync(file);
  else entries[relative(app, file).replaceAll(sep, '/')] = readFileSync(file);
}
if (!(DUCKDB_BINARY in entries)) {
  throw new Error(
    `npm did not install ${DUCKDB_BINARY}. Use npm 10.4 or later, and do not omit optional packages.`,
  );
}
// Unix modes, so that the files can be read wherever the zip was made.
const zip = zipSync(entries, { level: 1, os: 3, attrs: 0o100644 * 2 ** 16 });
writeFileSync(join(out, 'dropscore.zip'), zip);
console.log(
  `${join(out, 'dropscore.zip')}: ${Object.keys(entries).length} files, ${Math.round(zip.length / 2 ** 20)} MiB`,
);
