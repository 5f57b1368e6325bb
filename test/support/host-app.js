// Runs the function app in the folder argv[2] under the stand-in host, on the storage that
// AzureWebJobsStorage names, keeping its state in the working folder. Prints one line of JSON when ready.
import { readExtensions } from '../../dist/src/local/host/host-json.js';
import { listenOnLoopback } from '../../dist/src/local/host/loopback.js';
import { startHost } from '../../dist/src/local/host/start.js';
import { loadApp } from '../../dist/src/local/host/worker.js';

const [, , appFolder] = process.argv;
const key = 'test-key';
const log = (level, source, message) => console.error(`${level}: ${source}: ${message}`);
const app = await loadApp(appFolder, log);
const twice = process.env.DROPSCORE_DELIVER_TWICE;
const host = await startHost(app, { extensions: readExtensions(appFolder), folder: '.', key, log, twice });
const { server, url } = await listenOnLoopback(0);
server.on('request', host.serve);
console.log(JSON.stringify({ url, key, functions: app.functions }));
