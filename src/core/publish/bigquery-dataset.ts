import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { BigQuery, type Dataset, type Job, type TableField, type TableMetadata } from '@google-cloud/bigquery';
import { isUsageError, UsageError } from '../common/errors.js';
import type { Columns } from '../engine/columns.js';
import { cloudFault } from '../lake/stores/faults.js';
import { type RetryPolicy, within } from '../lake/stores/requests.js';
import { fieldsOf, sqlTypeOf } from './bigquery-layout.js';
import { uploadParquet } from './bigquery-upload.js';

const NAME = /^((?:[a-z0-9.-]+:)?[a-z0-9-]+)[.:](\w+)$/i;
const STAGING_LIFE_MS = 86_400_000;
const UPLOAD_RETRIES: RetryPolicy = { retries: 2, firstPauseMs: 1000, silenceMs: 30_000 };
/** For any other call, with the client's own retries. */
const CALL_LIMIT_MS = 90_000;
/** For tidying up after a failure or a cancel. */
const TIDY_LIMIT_MS = 3000;
const LONGEST_POLL_PAUSE_MS = 2000;
const CREDENTIALS = 'GOOGLE_APPLICATION_CREDENTIALS, "gcloud auth application-default login" or the service account';

/** A string literal of GoogleSQL. */
export const literal = (text: string): string =>
  `'${text.replace(/[\\']/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r')}'`;

const unless = (status: number) => (error: unknown) => {
  if (cloudFault(error).status !== status) throw error;
  return undefined;
};

/** The client has no time limit and takes no signal, so a call is left behind when either ends it. */
const call = <T>(signal: AbortSignal | undefined, send: () => Promise<T>): Promise<T> =>
  within(CALL_LIMIT_MS, signal, send);
const tidy = (send: () => Promise<unknown>): Promise<unknown> => within(TIDY_LIMIT_MS, undefined, send).catch(() => {});

export type TableDescription = TableMetadata & { schema?: { fields?: TableField[] } };

export function expires({ expirationTime, timePartitioning }: TableMetadata): boolean {
  return Boolean(expirationTime || timePartitioning?.expirationMs);
}

/** A table's partitioning and clustering in SQL. */
function clausesOf({ schema, timePartitioning: time, clustering }: TableDescription): string {
  const type = schema?.fields?.find(({ name }) => name === time?.field)?.type;
  const column = `\`${time?.field}\``;
  const period = type === 'DATE' && time?.type === 'DAY' ? column : `${type}_TRUNC(${column}, ${time?.type})`;
  const clustered = clustering?.fields?.map((name) => `\`${name}\``);
  return [time && `PARTITION BY ${period}`, clustered && `CLUSTER BY ${clustered}`].filter(Boolean).join(' ');
}

async function connect(projectId: string): Promise<BigQuery> {
  if (process.env.BIGQUERY_EMULATOR_HOST === undefined) return new BigQuery({ projectId });
  // An emulator gets a dummy token, never the user's own.
  const authClient = new (await import('google-auth-library')).OAuth2Client();
  authClient.setCredentials({ access_token: 'emulator' });
  const client = new BigQuery({ projectId, authClient });
  // Google's other clients take the variable as a host. This one leaves out the API's path for all but uploads.
  client.baseUrl = `${client.apiEndpoint}/bigquery/v2`;
  return client;
}

/** What publishing needs of one BigQuery dataset. */
export class Warehouse {
  uploadRetries = UPLOAD_RETRIES;

  private constructor(
    readonly name: string,
    readonly dataset: Dataset,
    readonly signal: AbortSignal | undefined,
  ) {}

  /** Lends the dataset, which is made if need be, and turns BigQuery's errors into sentences. */
  static async use<T>(
    name: string | undefined,
    use: (warehouse: Warehouse) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    if (name === undefined) throw new UsageError('Publishing needs a dataset: pass --dataset, or set INGOT_DATASET.');
    const [, project, id] = NAME.exec(name) ?? [];
    if (!project || !id) throw new UsageError(`The dataset must be given as project.dataset, not "${name}".`);
    const client = await connect(project);
    let signedIn = false;
    try {
      const [exists] = await call(signal, () => client.dataset(id).exists());
      signedIn = true;
      if (!exists) await call(signal, () => client.createDataset(id)).catch(unless(409));
      // Jobs must be looked for where they run.
      const [{ location }] = await call(signal, () => client.dataset(id).getMetadata());
      client.location = location;
      return await use(new Warehouse(`${project}.${id}`, client.dataset(id, { location }), signal));
    } catch (error) {
      signal?.throwIfAborted();
      const { status, cause, denied, isTransient } = cloudFault(error);
      if (isUsageError(error) || (signedIn && !status && !isTransient)) throw error;
      // BigQuery also says 403 when it wants a pause.
      const isRefused = status ? denied && !/rate limit|quota/i.test(cause) : !isTransient;
      if (isRefused) throw new UsageError(`Cannot publish to ${name} (${cause}): check ${CREDENTIALS}.`);
      throw new Error(`Cannot publish to ${name}: ${cause}.`);
    }
  }

  /** A table's name in SQL. */
  id(table: string): string {
    return `\`${this.name}.${table}\``;
  }

  async rows<R>(query: string): Promise<R[]> {
    const [job] = await call(this.signal, () => this.dataset.bigQuery.createQueryJob({ query }));
    await this.#finish(job);
    return (await call(this.signal, () => job.getQueryResults()))[0];
  }

  async countRows(table: string): Promise<number> {
    const [row] = await this.rows<{ n: number }>(`SELECT COUNT(*) AS n FROM ${this.id(table)}`);
    return row?.n ?? 0;
  }

  /** Waits for a job for as long as BigQuery answers, and returns its error if it has one. A cancel stops the job. */
  async #finish(job: Job): Promise<string | undefined> {
    try {
      for (
        let pause = 0;
        job.metadata?.status?.state !== 'DONE';
        pause = Math.min(2 * pause + 50, LONGEST_POLL_PAUSE_MS)
      ) {
        await sleep(pause, undefined, { signal: this.signal });
        await call(this.signal, () => job.getMetadata());
      }
      return job.metadata.status.errorResult?.message;
    } catch (error) {
      await tidy(() => job.cancel());
      throw error;
    }
  }

  async transaction(statements: readonly string[]): Promise<void> {
    await this.rows(`${['BEGIN TRANSACTION', ...statements, 'COMMIT TRANSACTION'].join(';\n')};`);
  }

  /** Absent if there is no such table. */
  async describe(table: string): Promise<TableDescription | undefined> {
    return (await call(this.signal, () => this.dataset.table(table).getMetadata()).catch(unless(404)))?.[0];
  }

  /** Takes away the expiry of a table and of its partitions, which a new table inherits from its dataset. */
  async keepForever(table: string, { timePartitioning }: TableMetadata): Promise<void> {
    // Only null clears a field, and the client's types do not allow it.
    const never = null as unknown as string;
    const patch = {
      expirationTime: never,
      ...(timePartitioning && { timePartitioning: { ...timePartitioning, expirationMs: never } }),
    };
    await this.update(table, patch);
    if (!expires((await this.describe(table)) ?? {})) return;
    throw new UsageError(
      `${this.name}.${table} has an expiry that Ingot could not remove, so published rows would vanish: use a dataset without a default expiry.`,
    );
  }

  async addColumn(table: string, field: TableField): Promise<void> {
    await this.rows(`ALTER TABLE ${this.id(table)} ADD COLUMN IF NOT EXISTS \`${field.name}\` ${sqlTypeOf(field)}`);
  }

  async update(table: string, patch: TableMetadata): Promise<void> {
    await call(this.signal, () => this.dataset.table(table).setMetadata(patch));
  }

  /** Does nothing if the table exists. */
  async create(table: string, metadata: TableMetadata): Promise<void> {
    await call(this.signal, () => this.dataset.createTable(table, metadata)).catch(unless(409));
  }

  /** Does nothing if there is no such table. */
  async delete(table: string): Promise<void> {
    await call(this.signal, () => this.dataset.table(table).delete()).catch(unless(404));
  }

  /** Lends an empty table. BigQuery itself removes one that a crash leaves behind. */
  async withStaging(columns: Columns, use: (table: string) => Promise<void>): Promise<void> {
    const table = `_ingot_staging_${randomUUID().replaceAll('-', '')}`;
    const expirationTime = String(Date.now() + STAGING_LIFE_MS);
    await this.create(table, { schema: { fields: fieldsOf(columns) }, expirationTime });
    try {
      await use(table);
    } finally {
      await tidy(() => this.dataset.table(table).delete());
    }
  }

  /** Replaces a table in one statement. BigQuery refuses that for another partitioning or clustering, so then the old one is deleted first. */
  async replaceWith(table: string, source: string, layout: TableDescription): Promise<void> {
    const specOf = ({ timePartitioning: time, clustering }: TableMetadata = {}): string =>
      JSON.stringify([time?.field, time?.type, clustering?.fields]);
    if (specOf(layout) !== specOf(await this.describe(table))) await this.delete(table);
    await this.rows(
      `CREATE OR REPLACE TABLE ${this.id(table)} ${clausesOf(layout)} AS SELECT * FROM ${this.id(source)}`,
    );
  }

  async load(table: string, parquetFile: string): Promise<void> {
    const job = await uploadParquet(this.dataset, table, parquetFile, this.uploadRetries, this.signal);
    const failure = await this.#finish(job);
    if (failure) throw new Error(`BigQuery could not load a file into ${this.name}: ${failure}`);
  }
}
