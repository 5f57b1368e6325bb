// Two ways to learn of a file in `incoming` or `labels`. Flex Consumption cannot poll, so there Event Grid feeds a queue.
import { app } from '@azure/functions';
import { EVENT_QUEUE } from '../src/runtime/settings.js';
import { onBlobArrived, onQueueMessage } from '../src/scoring/index.js';
import { parseStoreLocation } from '../src/store/open.js';
import { durableClient } from './durable/launcher.js';
import { servicesOf } from './services.js';

const { DROPSCORE_ENTRANCE, DROPSCORE_STORE = '' } = process.env;

if (DROPSCORE_ENTRANCE === 'queue') {
  app.storageQueue('fileEvent', {
    queueName: EVENT_QUEUE,
    connection: 'AzureWebJobsStorage',
    extraInputs: [durableClient],
    handler: async (message, context) => onQueueMessage(await servicesOf(context), message),
  });
} else {
  for (const [name, container] of Object.entries({ fileArrived: 'incoming', labelsArrived: 'labels' }))
    app.storageBlob(name, {
      path: `${container}/{name}`,
      // The host would take an account's URL for a connection string.
      connection:
        parseStoreLocation(DROPSCORE_STORE).kind === 'connection-string'
          ? 'DROPSCORE_STORE'
          : 'AzureWebJobsStorage',
      extraInputs: [durableClient],
      handler: async (_content, context) =>
        onBlobArrived(await servicesOf(context), String(context.triggerMetadata?.blobTrigger)),
    });
}
