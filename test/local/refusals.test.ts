import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readExtensions } from '../../src/local/host/host-json.js';
import { refusalsOf } from '../../src/local/host/refusals.js';
import { tempFolder } from '../support/temp.js';

const env = { AzureWebJobsStorage: 'UseDevelopmentStorage=true' };
const fn = (name, trigger, bindingName = 'trigger') => ({
  name,
  trigger,
  bindings: { [bindingName]: trigger },
});
const http = (route, methods = ['GET']) => ({ type: 'httpTrigger', route, methods });
const queue = (queueName, connection = 'AzureWebJobsStorage') => ({
  type: 'queueTrigger',
  queueName,
  connection,
});

it('accepts one route under two methods, and a connection named without its prefix', () => {
  const functions = [fn('a', http('x')), fn('b', http('x', ['PUT'])), fn('c', queue('events', 'Storage'))];
  expect(refusalsOf(functions, env)).toEqual([]);
});

it.each([
  [[fn('2nd', http('x'))], 'not a valid function name'],
  [[fn('Host', http('x'))], 'not a valid function name'],
  [[fn('a', http('x')), fn('A', http('y'))], 'its name is taken'],
  [[fn('a', http('x'), 'my_input')], 'not a valid binding name'],
  [[fn('a', http('administration/x'))], 'reserved'],
  [[fn('a', http('/x'))], 'may not start with'],
  [[fn('a', http('x')), fn('b', http('X', ['GET', 'PUT']))], 'another function has its route'],
  [[fn('a', queue('Events'))], 'not a valid container or queue name'],
  [[fn('a', queue('events', 'Missing'))], 'Missing holds no connection string'],
  [[fn('a', { type: 'timerTrigger', schedule: 'daily' })], 'not NCRONTAB'],
  [[fn('a', { type: 'kafkaTrigger' })], 'no "kafkaTrigger" binding'],
])('refuses case %#, as the Functions host would', (functions, reason) => {
  expect(refusalsOf(functions, env)).toEqual([expect.stringContaining(reason)]);
});

it.each([
  [{ queues: { batchSize: 33 } }, 'batchSize'],
  [{ durableTask: { hubName: 'my-hub' } }, 'hubName'],
])('refuses a host.json with %j', (extensions, name) => {
  const folder = tempFolder();
  writeFileSync(join(folder, 'host.json'), JSON.stringify({ version: '2.0', extensions }));
  expect(() => readExtensions(folder)).toThrow(name);
});
