import { loadClientConnectConfig } from '@temporalio/envconfig';
import { messageOf, UsageError } from '../core/common/errors.js';

type ConnectionOptions = ReturnType<typeof loadClientConnectConfig>['connectionOptions'];

/** A Temporal server, and the namespace in it. */
export interface Target {
  connection: ConnectionOptions & { address: string };
  namespace: string;
}

export function localTarget(address = '127.0.0.1:7233'): Target {
  return { connection: { address }, namespace: 'default' };
}

function loadConfig(): ReturnType<typeof loadClientConnectConfig> {
  try {
    return loadClientConnectConfig();
  } catch (error) {
    // The library trips over a file that has no profile in it.
    if (!(error instanceof TypeError)) throw error;
    return loadClientConnectConfig({ configSource: { data: '[profile]' } });
  }
}

/** The server that `TEMPORAL_*` variables or a `temporal.toml` profile name, if they name one. */
export function configuredTarget(): Target | undefined {
  try {
    const { connectionOptions, namespace } = loadConfig();
    const { address } = connectionOptions;
    return address ? { connection: { ...connectionOptions, address }, namespace: namespace || 'default' } : undefined;
  } catch (error) {
    throw new UsageError(`Temporal's configuration cannot be read: ${messageOf(error)}.`);
  }
}

export function unreachable({ connection }: Target): Error {
  return new Error(
    `Temporal does not answer at ${connection.address}: start it with "ingot dev", or check TEMPORAL_ADDRESS and its credentials.`,
  );
}
