// Installs and builds whatever is missing or stale, so that a fresh clone needs nothing but Node.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const packages = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });

if (packages.some((name) => !existsSync(join(root, 'node_modules', name)))) {
  console.error('Installing dependencies...');
  // Output goes to standard error, which keeps `npm start -- --json` parseable.
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', {
    cwd: root,
    stdio: ['ignore', 2, 2],
  });
}
const { build } = await import('./build.js');
await build(root);
