// Bundles the dashboard into one HTML file whose policy lets it load nothing from outside.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

const ICON = `<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'><path fill='%231f5fd0' d='M8 0l4.4 6.8a5.5 5.5 0 1 1-8.8 0z'/></svg>`;

/**
 * @param {string} folder
 * @param {string} outFile
 */
export function buildDashboard(folder, outFile) {
  /** @param {string} name */
  const bundle = (name) =>
    buildSync({ entryPoints: [join(folder, name)], bundle: true, minify: true, write: false }).outputFiles[0]
      .text;
  const script = bundle('main.tsx');
  const hash = createHash('sha256').update(script).digest('base64');
  // Inline styles are allowed because a report, shown in a frame, inherits this policy.
  const policy = `default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'`;
  writeFileSync(
    outFile,
    `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>dropscore</title>
<link rel="icon" href="data:image/svg+xml,${ICON}">
<style>${bundle('styles/index.css')}</style>
</head>
<body>
<noscript>The dashboard needs JavaScript.</noscript>
<script type="module">${script}</script>
</body>
</html>
`,
  );
}
