import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { UsageError } from '../core/common/errors.js';

export const LOOPBACK = '127.0.0.1';

// Below the ports that systems give to outgoing connections, any of which could take one between the probe and its use.
const QUIET_PORTS = [20_000, 32_768] as const;
const PROBES = 20;

async function isFree(port: number): Promise<boolean> {
  const probe = createServer().listen(port, LOOPBACK);
  return once(probe, 'listening').then(
    () => once(probe.close(), 'close').then(() => true),
    () => false,
  );
}

/** The port, or any free one for 0, once it is known to be free. */
export async function freePort(wanted = 0): Promise<number> {
  const candidates = wanted ? [wanted] : Array.from({ length: PROBES }, () => randomInt(...QUIET_PORTS));
  for (const port of candidates) if (await isFree(port)) return port;
  throw new UsageError(
    `Port ${candidates[0]} is in use or not allowed: stop what is listening there, or choose another.`,
  );
}
