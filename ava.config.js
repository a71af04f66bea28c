export default {
  files: ['test/**/*.test.ts', '!test/**/*.slow.test.ts'],
  extensions: { ts: 'module' },
  nodeArguments: ['--import=tsx'],
  // DuckDB and Temporal's core are native modules, which want a process of their own.
  workerThreads: false,
  concurrency: 2,
  timeout: '5m',
  environmentVariables: {
    INGOT_REGISTRIES_ONLY: '1',
    AWS_EC2_METADATA_DISABLED: 'true',
    METADATA_SERVER_DETECTION: 'none',
  },
};
