// Cloud services on 127.0.0.1. Each is installed on first use, and comes with the variables that point an SDK at it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, LOOPBACK } from '../../src/temporal/ports.js';
import { ROOT } from './ingot.js';
import { pythonEnvironment, TOOLS } from './python.js';

// No test may use the developer's own cloud account, nor look for a metadata server.
for (const name of Object.keys(process.env)) {
  if (/^(AWS_|AZURE_|GOOGLE_|GCLOUD_|STORAGE_EMULATOR|BIGQUERY_EMULATOR)/.test(name)) delete process.env[name];
}
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  METADATA_SERVER_DETECTION: 'none',
});

const run = (program, args, options = {}) => execFileSync(program, args, { stdio: ['ignore', 2, 2], ...options });

/** A folder under TOOLS, which is filled once and appears only when it is whole. */
function installed(name, install) {
  const ready = join(TOOLS, name);
  if (existsSync(ready)) return ready;
  mkdirSync(TOOLS, { recursive: true });
  const folder = mkdtempSync(`${ready}-`);
  try {
    install(folder);
    if (!existsSync(ready)) renameSync(folder, ready);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return ready;
}

// Optimising an emulator takes longer than all its runs.
const QUICK_GO_BUILD = ['-gcflags=all=-N -l -dwarf=false', '-ldflags=-s -w'];

const PROGRAMS = {
  moto: () => join(pythonEnvironment('moto[s3]==5.2.7', 'flask', 'flask-cors'), 'python'),
  azurite() {
    const install = (folder) =>
      run('npm', ['install', '--prefix', folder, '--no-audit', '--no-fund', '--loglevel=error', 'azurite@3.35.0']);
    return join(installed('azurite-3.35.0', install), 'node_modules/.bin/azurite-blob');
  },
  fakeGcs() {
    const install = (folder) =>
      run('go', ['install', ...QUICK_GO_BUILD, 'github.com/fsouza/fake-gcs-server@v1.56.1'], {
        env: { ...process.env, GOBIN: folder, CGO_ENABLED: '0' },
      });
    return join(installed('fake-gcs-server-1.56.1', install), 'fake-gcs-server');
  },
  bqemulator() {
    const duckdb = ['duckdb', 'duckdb-extensions', 'duckdb-extension-spatial'].map((name) => `${name}==1.5.5`);
    // These must share a version, and pip fails to find one while their newest releases differ.
    const telemetry = ['fastapi', 'grpc'].map((name) => `opentelemetry-instrumentation-${name}==0.66b1`);
    const bin = pythonEnvironment('bqemulator==1.4.0', 'numpy', ...duckdb, ...telemetry);
    // Without this it would try to download the extension.
    run(join(bin, 'python'), ['-c', "from duckdb_extensions import import_extension; import_extension('spatial')"]);
    return join(bin, 'bqemulator');
  },
};

// A watcher on standard input ends the server when the test's process ends, however it does.
const WATCHED = 'exec 3<&0; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$@"';
const origin = (port) => `http://${LOOPBACK}:${port}`;

async function serve(program, argsFor, env = {}) {
  const port = await freePort();
  const child = spawn('/bin/sh', ['-c', WATCHED, 'sh', program, ...argsFor(port).split(' ')], {
    cwd: ROOT,
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
    env: { ...process.env, ...env },
  });
  const answers = () =>
    fetch(origin(port)).then(
      (response) => response.arrayBuffer(),
      () => undefined,
    );
  for (; !(await answers()); await sleep(100)) {
    if (child.exitCode !== null) throw new Error(`${program} exited ${child.exitCode}.`);
  }
  return { port, stop: () => child.stdin.destroy() };
}

async function send(method, url, body?) {
  const response = await fetch(url, { method, body, headers: body ? { 'content-type': 'application/json' } : {} });
  if (!response.ok) throw new Error(`${method} ${url} gave ${response.status}.`);
}

export const BUCKET = 'ingot-test';
export const AZURE_ACCOUNT = 'ingot';
export const AZURE_KEY = btoa('a dummy key for the emulator');

/** Each has `start()`, which also makes BUCKET, and `variables(port)`. */
export const CLOUDS = {
  s3: {
    async start(env = {}) {
      const server = await serve(PROGRAMS.moto(), (port) => `test/support/moto_server.py ${port}`, env);
      await send('PUT', `${origin(server.port)}/${BUCKET}`);
      return server;
    },
    variables: (port) => ({
      AWS_ENDPOINT_URL: origin(port),
      AWS_ACCESS_KEY_ID: 'dummy',
      AWS_SECRET_ACCESS_KEY: 'dummy-secret',
      AWS_REGION: 'us-east-1',
    }),
  },
  gs: {
    async start() {
      const server = await serve(
        PROGRAMS.fakeGcs(),
        (port) =>
          `-host ${LOOPBACK} -port ${port} -scheme http -backend memory -log-level error ` +
          `-external-url ${origin(port)} -public-host ${LOOPBACK}:${port}`,
      );
      await send('POST', `${origin(server.port)}/storage/v1/b`, JSON.stringify({ name: BUCKET }));
      return server;
    },
    variables: (port) => ({ STORAGE_EMULATOR_HOST: origin(port) }),
  },
  az: {
    async start() {
      const server = await serve(
        PROGRAMS.azurite(),
        (port) =>
          `--blobHost ${LOOPBACK} --blobPort ${port} --inMemoryPersistence --silent --disableTelemetry --skipApiVersionCheck`,
        { AZURITE_ACCOUNTS: `${AZURE_ACCOUNT}:${AZURE_KEY}` },
      );
      await (await azureContainer(server.port)).create();
      return server;
    },
    variables: (port, key = AZURE_KEY) => ({
      AZURE_STORAGE_CONNECTION_STRING:
        `DefaultEndpointsProtocol=http;AccountName=${AZURE_ACCOUNT};AccountKey=${key};` +
        `BlobEndpoint=${origin(port)}/${AZURE_ACCOUNT}`,
    }),
  },
};

export async function azureContainer(port) {
  const { BlobServiceClient } = await import('@azure/storage-blob');
  const text = CLOUDS.az.variables(port).AZURE_STORAGE_CONNECTION_STRING;
  return BlobServiceClient.fromConnectionString(text).getContainerClient(BUCKET);
}

export const BIGQUERY = {
  start: () =>
    serve(
      PROGRAMS.bqemulator(),
      (port) =>
        `start --rest-host ${LOOPBACK} --rest-port ${port} --grpc-host ${LOOPBACK} --grpc-port 0 --project acme`,
      { BQEMU_ENABLE_FORMAT_EXTENSIONS: 'false' },
    ),
  variables: (port) => ({ BIGQUERY_EMULATOR_HOST: origin(port) }),
};

/**
 * Stands in front of an emulator until the test ends, and returns its own port. `handle(request, response, pass)` may
 * answer by itself, or change `request` and call `pass()`, which gives the emulator's reply to a callback or relays it.
 */
export async function startProxy(t, port, handle) {
  const proxy = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body: Buffer.concat(await incoming.toArray().catch(() => [])) };
    const relay = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    const pass = (onReply = relay) =>
      forward({ host: LOOPBACK, port, method, path: request.url, headers, agent: false }, onReply)
        .on('error', () => response.destroy())
        .end(request.body);
    handle(request, response, pass);
  });
  await once(proxy.listen(0, LOOPBACK), 'listening');
  t.teardown(() => proxy.close().closeAllConnections());
  return proxy.address().port;
}
