import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { digest } from '../../base/hash.js';
import type { AppFunction } from '../host/worker.js';
import { recoverLines, replaceLines } from '../json-lines.js';
import type { ListenerContext } from '../triggers/listener.js';
import type { Episode, Start } from './history.js';
import { Instance } from './instance.js';
import { type TaskOptions, taskRunner } from './tasks.js';

/** A task hub: every orchestration's history, a file each. */
export interface Hub {
  instances: ReadonlyMap<string, Instance>;
  /** Throws what the Durable extension would refuse. An instance that has ended is overwritten. */
  start(name: string, id: string, input: unknown): void;
  purge(instance: Instance): void;
}

/** Opens the hub, and takes up the orchestrations that were running when it was last open. */
export function openHub(
  functions: AppFunction[],
  options: TaskOptions & { version?: string },
  context: ListenerContext,
): Hub {
  const folder = join(context.folder, 'histories');
  const ofType = (type: string) => functions.filter(({ trigger }) => trigger.type === type);
  const runTask = taskRunner(ofType('activityTrigger'), options, context);
  const orchestratorNamed = (name: string) =>
    ofType('orchestrationTrigger').find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
  const fileOf = (id: string) => join(folder, `${digest(id, 32)}.jsonl`);
  const instances = new Map<string, Instance>();

  const takeUp = (start: Start, episodes: Episode[]) => {
    const instance = new Instance(start, episodes, {
      ...context,
      file: fileOf(start.id),
      orchestrator: orchestratorNamed(start.name),
      runTask: (task) => runTask(start.id, task),
    });
    instances.set(start.id, instance);
    instance.resume();
  };

  mkdirSync(folder, { recursive: true });
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.jsonl'))) {
    const [start, ...episodes] = recoverLines<Start & Episode>(join(folder, name));
    if (start) takeUp(start, episodes);
  }

  return {
    instances,
    start(name, id, input) {
      if (!orchestratorNamed(name)) {
        throw new Error(
          `The function '${name}' doesn't exist, is disabled, or is not an orchestrator function.`,
        );
      }
      if (/^@|[/\\#?\p{Cc}]/u.test(id) || id.length > 256) {
        throw new Error('An instance id has at most 256 characters, no @ first, and none of / \\ # ?.');
      }
      const present = instances.get(id);
      if (present && !present.ending) {
        throw new Error(`An Orchestration instance with the status ${present.status} already exists.`);
      }
      const start = { id, name, version: options.version, input, createdTime: new Date().toISOString() };
      replaceLines(fileOf(id), [start]);
      takeUp(start, []);
    },
    purge({ start }) {
      rmSync(fileOf(start.id), { force: true });
      instances.delete(start.id);
    },
  };
}
