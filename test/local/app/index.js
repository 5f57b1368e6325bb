// A small app that shows how it is called: each call is a line of calls.jsonl in the working folder.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { app } from '@azure/functions';
import * as df from 'durable-functions';
import { fromEnvelope, toEnvelope } from '../../../dist/functions/durable/envelope.js';
import { durableClient, durableLauncher } from '../../../dist/functions/durable/launcher.js';
import { orchestrate, registerWorkflows } from '../../../dist/functions/durable/orchestrate.js';
import { RETRY_POLICY } from '../../../dist/src/runtime/workflow.js';

const note = (call) => appendFileSync('calls.jsonl', `${JSON.stringify(call)}\n`);
const failIfBad = (text) => {
  if (JSON.stringify(text).includes('bad')) throw new Error('That is bad.');
};
RETRY_POLICY.firstPauseMs = 1;

app.setup({ enableHttpStream: true });
app.http('open', {
  route: 'open',
  methods: ['GET'],
  authLevel: 'anonymous',
  handler: () => ({ body: 'open' }),
});
app.http('echo', {
  route: 'echo/{name}/{*rest}',
  methods: ['POST'],
  authLevel: 'function',
  async handler(request) {
    failIfBad(request.params);
    return { jsonBody: { params: request.params, body: await request.text() } };
  },
});
app.http('launcher', {
  methods: ['POST'],
  authLevel: 'function',
  extraInputs: [durableClient],
  async handler(request, context) {
    const [method, ...args] = await request.json();
    const result = await durableLauncher(context)[method](
      ...(method === 'purge' ? [new Date(args[0])] : args),
    );
    return { jsonBody: { result } };
  },
});

app.storageBlob('blob', {
  path: 'dropped/{name}',
  connection: 'AzureWebJobsStorage',
  handler(_content, { triggerMetadata }) {
    note({ blob: triggerMetadata.blobTrigger });
    failIfBad(triggerMetadata.name);
  },
});
app.storageQueue('queue', {
  queueName: 'events',
  connection: 'AzureWebJobsStorage',
  handler(message, { triggerMetadata }) {
    note({ message, dequeueCount: triggerMetadata.dequeueCount });
    failIfBad(message);
  },
});
app.timer('yearly', {
  schedule: '0 0 0 1 1 *',
  handler: ({ isPastDue }) => note({ timer: 'yearly', isPastDue }),
});
app.timer('often', { schedule: '* * * * * *', handler: () => note({ timer: 'often' }) });

const attempts = new Map();
let running = 0;
df.app.activity('work', {
  async handler(envelope) {
    const input = fromEnvelope(envelope);
    const attempt = (attempts.get(input.id) ?? 0) + 1;
    attempts.set(input.id, attempt);
    note({ work: input.id, alongside: running++ });
    do await sleep(input.workMs ?? 20);
    while (input.waitsFor && !existsSync(input.waitsFor));
    running--;
    if (attempt <= input.failures) throw new Error(`Attempt ${attempt} broke.`);
    return toEnvelope({ ok: true, value: input });
  },
});

registerWorkflows([]);
df.app.orchestration('batches', ({ df }) =>
  orchestrate(df, {
    input: { parse: (input) => input },
    /** A batch that is no list is the input of a call of this workflow. */
    *run({ batches, width, error }) {
      const outcomes = [];
      for (const batch of batches) {
        outcomes.push(
          yield Array.isArray(batch)
            ? { step: { name: 'work' }, inputs: batch, concurrency: width }
            : { workflow: { name: 'batches' }, input: batch },
        );
      }
      if (error) throw new Error(error);
      note({ ended: df.instanceId, version: df.version, outcomes, history: df.state });
      return outcomes;
    },
  }),
);

let replays = 0;
df.app.orchestration('fickle', function* (context) {
  yield context.df.callActivity(replays++ === 0 ? 'work' : 'other', toEnvelope({ id: 'fickle' }));
});
