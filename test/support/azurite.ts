import { startAzurite as start } from '../../src/local/azurite/start.js';

/** A real, empty Azurite (blobs and queues) in memory, on free loopback ports: `{connectionString, stop()}`. */
export const startAzurite = () => start();
