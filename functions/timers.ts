import { app } from '@azure/functions';
import { runUpkeep } from '../src/runtime/upkeep.js';
import { sweep } from '../src/scoring/index.js';
import { retrainOnDrift, startDueRetraining } from '../src/training/schedule.js';
import { durableClient } from './durable/launcher.js';
import { servicesOf } from './services.js';

const EVERY_MINUTE = '0 * * * * *';

// Each job keeps its own schedule in the store. This only looks for those that are due.
app.timer('retrainDueJobs', {
  schedule: EVERY_MINUTE,
  extraInputs: [durableClient],
  handler: async (_timer, context) => startDueRetraining(await servicesOf(context), new Date()),
});

app.timer('sweep', {
  schedule: process.env.DROPSCORE_SWEEP_SCHEDULE || EVERY_MINUTE,
  extraInputs: [durableClient],
  handler: async (_timer, context) => sweep(await servicesOf(context), new Date(), retrainOnDrift),
});

app.timer('upkeep', {
  schedule: '0 0 * * * *',
  handler: async (_timer, context) => runUpkeep(await servicesOf(context), new Date()),
});
