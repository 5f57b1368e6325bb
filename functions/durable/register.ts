// Every workflow is an orchestrator, and every step an activity.

import * as df from 'durable-functions';
import { availableCores } from '../../src/base/cores.js';
import { messageOf } from '../../src/base/errors.js';
import { executeStep } from '../../src/runtime/execute.js';
import { STEPS, WORKFLOWS } from '../../src/workflows.js';
import { servicesOf } from '../services.js';
import { type Envelope, fromEnvelope, toEnvelope } from './envelope.js';
import { registerWorkflows } from './orchestrate.js';

registerWorkflows(WORKFLOWS);

for (const step of STEPS) {
  df.app.activity(step.name, {
    handler: async (input: Envelope, context) => {
      try {
        const { store, environment, log } = await servicesOf(context);
        return toEnvelope(
          await executeStep(step, fromEnvelope(input), {
            store,
            environment,
            log,
            threads: availableCores(),
          }),
        );
      } catch (error) {
        // The message is kept in the history, so it must hold no key.
        throw new Error(messageOf(error).replaceAll('\n', ' '), { cause: error });
      }
    },
  });
}
