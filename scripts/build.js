// Compiles TypeScript, the AssemblyScript kernels and the dashboard into dist/, each only when its sources changed.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';

/** @param {string} root */
export async function build(root) {
  const assembly = join(root, 'src/kernels/assembly');
  for (const name of existsSync(assembly) ? readdirSync(assembly) : []) {
    if (!existsSync(join(assembly, name, 'index.ts'))) continue;
    const folder = join(assembly, name);
    await whenChanged(root, `kernel-${name}`, [folder], () =>
      compileKernel(folder, join(root, `dist/kernels/${name}.wasm`)),
    );
  }
  const dashboard = join(root, 'src/dashboard');
  await whenChanged(root, 'dashboard', [dashboard], async () => {
    const { buildDashboard } = await import('./build-dashboard.js');
    buildDashboard(dashboard, join(root, 'dist/dashboard.html'));
  });
  // Only the library's entry point has public types, and they stand alone.
  await whenChanged(root, 'types', [join(root, 'src/index.ts')], () =>
    tsc(
      root,
      'src/index.ts --ignoreConfig --noResolve --noCheck -d --emitDeclarationOnly --outDir dist'.split(' '),
    ),
  );
  const folders = ['src', 'functions', 'bench'];
  await whenChanged(
    root,
    'typescript',
    [...folders, 'package-lock.json'].map((path) => join(root, path)),
    async () => {
      for (const folder of folders) rmSync(join(root, 'dist', folder), { recursive: true, force: true });
      tsc(root, ['-p', 'tsconfig.build.json']);
      cpSync(join(root, 'src'), join(root, 'dist/src'), {
        recursive: true,
        filter: (path) => !path.endsWith('.ts') && path !== assembly && path !== dashboard,
      });
      await (await import('./bundle.js')).bundle(root);
      chmodSync(join(root, 'dist/src/cli/main.js'), 0o755);
    },
  );
}

/**
 * @param {string} root
 * @param {string[]} args
 */
function tsc(root, args) {
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...args], {
    cwd: root,
    stdio: ['ignore', 2, 2],
  });
}

/**
 * A kernel's folder may hold an asconfig.json with further options, such as shared memory.
 * @param {string} folder
 * @param {string} outFile
 */
async function compileKernel(folder, outFile) {
  const { default: asc } = await import('assemblyscript/asc');
  const options = [
    '--baseDir',
    folder,
    '--outFile',
    outFile,
    '-O3',
    '--runtime',
    'stub',
    '--noAssert',
    '--use',
    'abort=',
    '--enable',
    'simd',
  ];
  const { error, stderr } = await asc.main(['index.ts', ...options]);
  if (error) throw new Error(`${folder} does not compile:\n${stderr.toString()}`);
}

/**
 * @param {string} root
 * @param {string} name
 * @param {string[]} folders
 * @param {() => void | Promise<void>} make
 */
async function whenChanged(root, name, folders, make) {
  const hash = createHash('sha256');
  for (const path of folders.flatMap(sourceFiles)) hash.update(path).update(readFileSync(path));
  const digest = hash.digest('hex');
  const stamp = join(root, 'dist/.stamps', name);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  mkdirSync(join(root, 'dist/.stamps'), { recursive: true });
  await make();
  writeFileSync(stamp, digest);
}

/**
 * @param {string} folder
 * @returns {string[]}
 */
function sourceFiles(folder) {
  if (!existsSync(folder)) return [];
  if (statSync(folder).isFile()) return [folder];
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => !/^[._]/.test(entry.name))
    .flatMap((entry) =>
      entry.isDirectory() ? sourceFiles(join(folder, entry.name)) : [join(folder, entry.name)],
    );
}
