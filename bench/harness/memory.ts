import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

interface Usage {
  pid: number;
  parent: number;
  kilobytes(): number;
}

/** A process can end between being listed and being read. */
function readProc(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

/** Linux keeps each process's high-water mark, so a peak between two looks is not missed. */
function linuxProcesses(): Usage[] {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => ({
      pid: Number(pid),
      parent: Number(/.*\) \S (\d+)/.exec(readProc(pid, 'stat'))?.[1]),
      kilobytes: () => Number(/VmHWM:\s*(\d+)/.exec(readProc(pid, 'status'))?.[1] ?? 0),
    }));
}

function psProcesses(): Usage[] {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,rss='], { encoding: 'utf8' }).trim().split('\n');
  return lines.map((line) => {
    const [pid, parent, resident] = line.trim().split(/\s+/).map(Number);
    return { pid, parent, kilobytes: () => resident };
  });
}

/** A process and all that it started. Windows has no cheap way to tell, and gives none. */
export function processTree(root: number): Usage[] {
  if (process.platform === 'win32') return [];
  const all = process.platform === 'linux' ? linuxProcesses() : psProcesses();
  const tree = all.filter(({ pid }) => pid === root);
  for (const { pid } of tree) tree.push(...all.filter(({ parent }) => parent === pid));
  return tree;
}

const LOOK_MILLISECONDS = process.platform === 'linux' ? 40 : 250;
/** Listing all processes takes time from those measured, so the tree is found anew only every so many looks. */
const LOOKS_PER_LISTING = process.platform === 'linux' ? 10 : 1;

/** Watches the resident memory of a process and its descendants together, until `stop`. */
export function watchMemory(root: number): { peakMB(): number | undefined; stop(): void } {
  let tree: Usage[] = [];
  let peak = 0;
  let looks = 0;
  const timer = setInterval(() => {
    if (looks++ % LOOKS_PER_LISTING === 0) tree = processTree(root);
    peak = Math.max(
      peak,
      tree.reduce((sum, { kilobytes }) => sum + kilobytes(), 0),
    );
  }, LOOK_MILLISECONDS);
  return { peakMB: () => (peak > 0 ? Math.round(peak / 1024) : undefined), stop: () => clearInterval(timer) };
}
