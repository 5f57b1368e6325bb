// The checks that the Functions host and its extensions make when they index an app.
import type { AppFunction, Binding } from './worker.js';

const FUNCTION_NAME = /^[a-z][a-z0-9_-]{0,127}$/i;
const BINDING_NAME = /^([a-z][a-z0-9]{0,127}|\$return)$/i;
const STORAGE_NAME = /^(?!.*--)[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/;
const TRIGGERS = ['http', 'blob', 'queue', 'timer', 'orchestration', 'activity'].map(
  (kind) => `${kind}Trigger`,
);

/** Why these functions cannot start, one sentence each. */
export function refusalsOf(functions: Omit<AppFunction, 'invoke'>[], env: NodeJS.ProcessEnv): string[] {
  return functions.flatMap(({ name, trigger, bindings }, position) => {
    const earlier = functions.slice(0, position);
    const reasons = [
      (!FUNCTION_NAME.test(name) || /^host$/i.test(name)) && 'its name is not a valid function name',
      earlier.some((other) => other.name.toLowerCase() === name.toLowerCase()) && 'its name is taken',
      ...Object.keys(bindings).map(
        (key) => !BINDING_NAME.test(key) && `"${key}" is not a valid binding name`,
      ),
      ...Object.values(bindings).map(
        ({ type }) =>
          ![...TRIGGERS, 'http', 'durableClient'].includes(type) &&
          `the local runner has no "${type}" binding`,
      ),
      triggerRefusal(trigger, env),
      earlier.some((other) => routesConflict(trigger, other.trigger)) && 'another function has its route',
    ];
    return reasons.flatMap((reason) => (reason ? [`Function "${name}": ${reason}.`] : []));
  });
}

function triggerRefusal(trigger: Binding, env: NodeJS.ProcessEnv): string | false {
  switch (trigger.type) {
    case 'httpTrigger':
      if (trigger.route?.startsWith('/')) return 'a route may not start with "/"';
      return (
        /^(admin|runtime)/i.test(trigger.route ?? '') && 'routes starting "admin" or "runtime" are reserved'
      );
    case 'timerTrigger':
      return ![5, 6].includes(trigger.schedule?.split(' ').length ?? 0) && 'its schedule is not NCRONTAB';
    case 'blobTrigger':
    case 'queueTrigger': {
      const source = trigger.queueName ?? trigger.path?.split('/')[0] ?? '';
      if (!STORAGE_NAME.test(source)) return `"${source}" is not a valid container or queue name`;
      return !connectionOf(trigger, env) && `the setting ${trigger.connection} holds no connection string`;
    }
    default:
      return false;
  }
}

function routesConflict(a: Binding, b: Binding): boolean {
  const sameRoute = a.route !== undefined && a.route.toLowerCase() === b.route?.toLowerCase();
  return sameRoute && (a.methods ?? []).some((method) => b.methods?.includes(method));
}

/** A binding names its connection by a setting, which may also carry the prefix `AzureWebJobs`. */
export function connectionOf({ connection }: Binding, env: NodeJS.ProcessEnv): string | undefined {
  return env[`AzureWebJobs${connection || 'Storage'}`] ?? (connection && env[connection]);
}
