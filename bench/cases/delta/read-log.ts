// Lists the live files of a Delta table, as every command does first.
import { findDataFiles } from '../../../src/dataset/find.js';
import { folderStore } from '../../../src/store/folder-store.js';

const context = {
  store: folderStore('store'),
  environment: { dataAccounts: [], localFolder: process.cwd() },
};
const files = await findDataFiles([process.argv[2]], context);
console.log(
  JSON.stringify({ files: files.length, peakMB: Math.round(process.resourceUsage().maxRSS / 1024) }),
);
