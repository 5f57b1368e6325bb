// The process that isolation.ts starts.
import { messageOf, UserError } from '../../../base/errors.js';
import { evaluateInProcess } from './evaluate.js';
import type { Reply, Request } from './isolation.js';

// An ordinary exit would wait for a thread that is stuck.
const end = () => process.kill(process.pid, 'SIGKILL');

process.on('disconnect', end).on('message', async ({ sql, inputs }: Request) => {
  const reply: Reply = await evaluateInProcess(sql, inputs).then(
    (evaluated) => ({ evaluated }),
    (error) => ({ message: messageOf(error), kind: error instanceof UserError ? error.kind : undefined }),
  );
  process.send?.(reply, undefined, undefined, (error) => error && end());
});
if (!process.connected) end();
