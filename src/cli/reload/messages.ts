// What `ingot dev` and the process that runs the project's code say to each other.
import type { WorkerFlags } from '../worker.js';

export interface ServeOptions {
  /** Of the Temporal server. */
  address: string;
  temporalUi: string | undefined;
  port: number;
}

export type Request = { kind: 'load'; flags: WorkerFlags } | ({ kind: 'serve' } & ServeOptions) | { kind: 'stop' };

export interface Loaded {
  kind: 'loaded';
  /** The lake, the sources and the scratch folder. */
  dataLocations: string[];
}

export interface Serving {
  kind: 'serving';
  url: string;
  taskQueue: string;
}

export type Report =
  | Loaded
  | Serving
  /** The project has imported this file, or has read it as it loaded. */
  | { kind: 'read'; path: string }
  | { kind: 'failed'; message: string; isUsageError: boolean };
