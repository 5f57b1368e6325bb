import { afterAll, beforeAll, describe } from 'vitest';
import { openStore } from '../../src/store/open.js';
import { startAzurite } from './azurite.js';
import { tempFolder } from './temp.js';

/** Runs a suite on a folder and on Azurite. The suite gets a function that gives the store. */
export function describeOnEachStore(title, suite) {
  describe.each(['a folder', 'Blob Storage'])(`${title} on %s`, (kind) => {
    let azurite;
    let store;
    beforeAll(async () => {
      azurite = kind === 'a folder' ? undefined : await startAzurite();
      store = await openStore(
        azurite
          ? { kind: 'connection-string', connectionString: azurite.connectionString }
          : { kind: 'folder', path: tempFolder() },
      );
    });
    afterAll(() => azurite?.stop());
    suite(() => store);
  });
}
