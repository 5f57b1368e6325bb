import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

const root = join(import.meta.dirname, '../..');

/** Builds the C# host into build/engine. That also fetches the Bicep compiler, whose path the tests are given. */
export default function ({ provide }) {
  const options =
    '-c Release --artifacts-path build/engine --disable-build-servers -t:Build -getProperty:Bicep';
  const { status, stdout, stderr, error } = spawnSync(
    'dotnet',
    ['build', 'test/engine/host', ...options.split(' ')],
    {
      cwd: root,
      encoding: 'utf8',
      env: {
        ...process.env,
        DOTNET_CLI_TELEMETRY_OPTOUT: '1',
        DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE: '1',
        DOTNET_GENERATE_ASPNET_CERTIFICATE: 'false',
        DOTNET_NOLOGO: '1',
      },
    },
  );
  if (error) throw new Error(`These tests need the .NET SDK 10, and dotnet did not start: ${error.message}`);
  if (status !== 0) throw new Error(`The test host does not build:\n${stdout}${stderr}`);
  provide('bicep', stdout.trim().split('\n').at(-1));
}
