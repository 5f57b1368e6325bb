import type { TokenCredential } from '@azure/identity';
import { BlobServiceClient } from '@azure/storage-blob';
import { messageOf, UserError } from '../../base/errors.js';
import type { StoreLocation } from '../store.js';

export type AccountLocation = Exclude<StoreLocation, { kind: 'folder' }>;

// The SDK's own first pause is 4 s. Steps are retried as well, so this only rides out short faults.
const OPTIONS = { retryOptions: { maxTries: 6, retryDelayInMs: 100, maxRetryDelayInMs: 4000 } };

export async function connect(
  location: AccountLocation,
  credential?: TokenCredential,
): Promise<BlobServiceClient> {
  if (location.kind === 'account')
    return new BlobServiceClient(location.url, credential ?? (await identityOf(location.clientId)), OPTIONS);
  try {
    return BlobServiceClient.fromConnectionString(location.connectionString, OPTIONS);
  } catch (error) {
    throw new UserError(
      `The storage connection string is not usable (${messageOf(error)}). Copy it again, whole and in quotes.`,
    );
  }
}

async function identityOf(clientId: string | undefined): Promise<TokenCredential> {
  const { DefaultAzureCredential, ManagedIdentityCredential } = await import('@azure/identity');
  return clientId ? new ManagedIdentityCredential({ clientId }) : new DefaultAzureCredential();
}

export const statusOf = (error: unknown): number => (error as { statusCode?: number }).statusCode ?? 0;

/** A refusal of a HEAD request has no body, and so no message. It stays a fault, since a new role takes minutes to work. */
export function explained(error: unknown): unknown {
  const status = statusOf(error);
  if (status !== 401 && status !== 403) return error;
  const { details, request } = error as { details?: { errorCode?: string }; request?: { url: string } };
  return new Error(
    `Storage refused ${request?.url.split('?')[0] ?? 'a request'} (${details?.errorCode ?? status}). Check the account's key and firewall, or that the identity has the role Storage Blob Data Contributor there.`,
    { cause: error },
  );
}
