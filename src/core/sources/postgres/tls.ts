// libpq's rules for TLS, which the driver's differ from: `prefer` is the default, and two modes try both ways.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import { UsageError } from '../../common/errors.js';

/** For each `sslmode`, whether each attempt to connect uses TLS. */
const ATTEMPTS = new Map<string, boolean[]>([
  ['disable', [false]],
  ['allow', [false, true]],
  ['prefer', [true, false]],
  ['require', [true]],
  ['verify-ca', [true]],
  ['verify-full', [true]],
]);
const DEFAULT_FILES = {
  sslrootcert: 'root.crt',
  sslcrl: 'root.crl',
  sslcert: 'postgresql.crt',
  sslkey: 'postgresql.key',
};
/** The options of a URL that are decided here, and so are kept from the driver. */
export const TLS_OPTION = /^(ssl|sslmode|sslpassword|sslrootcert|sslcrl|sslcert|sslkey|uselibpqcompat)$/;

/** The driver's `ssl` option for each attempt to connect, in order, by a URL's options and the `PGSSL` variables. */
export function tlsAttempts(options: URLSearchParams, isSocket: boolean): (ConnectionOptions | false)[] {
  const option = (name: string): string | undefined =>
    options.get(name) || process.env[`PG${name.toUpperCase()}`] || undefined;
  function file(name: keyof typeof DEFAULT_FILES): Buffer | undefined {
    const { HOME, APPDATA } = process.env;
    const folder = APPDATA ? join(APPDATA, 'postgresql') : HOME && join(HOME, '.postgresql');
    const path = option(name) ?? (folder && join(folder, DEFAULT_FILES[name]));
    return path && existsSync(path) ? readFileSync(path) : undefined;
  }

  const trustsSystem = option('sslrootcert') === 'system';
  const implied = /^(true|1)$/.test(options.get('ssl') ?? '') ? 'require' : undefined;
  const mode = options.get('sslmode') || implied || option('sslmode') || (trustsSystem ? 'verify-full' : 'prefer');
  const attempts = ATTEMPTS.get(mode);
  if (!attempts) throw new UsageError(`sslmode must be one of ${[...ATTEMPTS.keys()].join(', ')}, not "${mode}"`);
  if (trustsSystem && mode !== 'verify-full') throw new UsageError('sslrootcert=system needs sslmode=verify-full');
  if (isSocket || mode === 'disable') return [false];

  const ca = trustsSystem ? undefined : file('sslrootcert');
  if (mode.startsWith('verify') && !ca && !trustsSystem) {
    throw new UsageError(
      `sslmode=${mode} needs a root certificate: give its file as sslrootcert, or sslrootcert=system for a public one`,
    );
  }
  const cert = file('sslcert');
  const tls: ConnectionOptions = {
    // In every mode, a root certificate that is there is used.
    rejectUnauthorized: trustsSystem || ca !== undefined,
    ...(ca && { ca, crl: file('sslcrl') }),
    ...(cert && { cert, key: file('sslkey'), passphrase: options.get('sslpassword') ?? undefined }),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  return attempts.map((usesTls) => usesTls && tls);
}
