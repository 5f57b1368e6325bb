import { render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { forgetKey, KEY_REFUSED, storedKey, storeKey } from './client.js';
import { FilesPage } from './pages/files.js';
import { JobsPage } from './pages/jobs.js';
import { ModelsPage, ReportPage } from './pages/models.js';
import { RunsPage } from './pages/runs.js';
import { TryPage } from './pages/try.js';

const PAGES = [
  { id: 'files', title: 'Files', View: FilesPage },
  { id: 'models', title: 'Models', View: ModelsPage },
  { id: 'jobs', title: 'Jobs', View: JobsPage },
  { id: 'runs', title: 'Runs', View: RunsPage },
  { id: 'try', title: 'Try', View: TryPage },
];

/** The link that `dropscore dev` prints has the key in its fragment, which no server sees. */
function readLocation(): { hash: string; key: string | null; wasRefused?: boolean } {
  if (location.hash.startsWith('#key=')) {
    storeKey(decodeURIComponent(location.hash.slice('#key='.length)));
    history.replaceState(null, '', location.pathname);
  }
  return { hash: location.hash, key: storedKey() };
}

function App() {
  const [{ hash, key, wasRefused }, setState] = useState(readLocation);
  const update = () => setState(readLocation());
  useEffect(() => {
    addEventListener('hashchange', () => setState(readLocation()));
    addEventListener(KEY_REFUSED, () => {
      forgetKey();
      setState({ ...readLocation(), wasRefused: true });
    });
  }, []);
  if (!key) return <KeyForm wasRefused={wasRefused} onKey={update} />;

  const [, section, reference] = hash.split('/');
  const isReport = section === 'report' && reference;
  const page = PAGES.find(({ id }) => id === (isReport ? 'models' : section)) ?? PAGES[0];
  document.title = `${page.title} · dropscore`;
  const lock = () => {
    forgetKey();
    update();
  };
  return (
    <>
      <header>
        <span class="brand">dropscore</span>
        <nav aria-label="Pages">
          {PAGES.map(({ id, title }) => (
            <a key={id} href={`#/${id}`} aria-current={id === page.id ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <button type="button" class="link" onClick={lock}>
          Forget key
        </button>
      </header>
      <main>{isReport ? <ReportPage reference={reference} /> : <page.View />}</main>
    </>
  );
}

function KeyForm({ wasRefused, onKey }: { wasRefused?: boolean; onKey(): void }) {
  return (
    <main class="sign-in">
      <form
        class="card"
        onSubmit={(event) => {
          event.preventDefault();
          storeKey(String(new FormData(event.currentTarget).get('key')).trim());
          onKey();
        }}
      >
        <h1 class="brand">dropscore</h1>
        {wasRefused && (
          <p class="notice bad" role="alert">
            The app refused that key.
          </p>
        )}
        <label>
          Function key
          <input name="key" type="password" autocomplete="off" pattern="\s*[!-~]+\s*" required />
        </label>
        <button type="submit" class="primary">
          Open
        </button>
        <p class="quiet">
          <code>dropscore dev</code> prints it. On Azure, use a host key from the app's App keys page. It is
          kept in this tab only.
        </p>
      </form>
    </main>
  );
}

render(<App />, document.body);
