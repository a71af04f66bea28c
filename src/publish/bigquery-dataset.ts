import { randomUUID } from 'node:crypto';
import { BigQuery, type Dataset, type TableField, type TableMetadata } from '@google-cloud/bigquery';
import { isUsageError, UsageError } from '../common/errors.js';
import type { Columns } from '../engine/columns.js';
import { cloudFault } from '../lake/stores/faults.js';
import { fieldsOf } from './bigquery-layout.js';

const NAME = /^((?:[a-z0-9.-]+:)?[a-z0-9-]+)[.:](\w+)$/i;
const STAGING_LIFE_MS = 86_400_000;
const CREDENTIALS = 'GOOGLE_APPLICATION_CREDENTIALS, "gcloud auth application-default login" or the service account';

/** A string literal of GoogleSQL. */
export const literal = (text: string): string => `'${text.replace(/[\\']/g, '\\$&').replaceAll('\n', '\\n')}'`;

const unless = (status: number) => (error: unknown) => {
  if (cloudFault(error).status !== status) throw error;
  return undefined;
};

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
  private constructor(
    readonly name: string,
    readonly dataset: Dataset,
  ) {}

  /** Lends the dataset, which is made if need be, and turns BigQuery's errors into sentences. */
  static async use<T>(name: string | undefined, use: (warehouse: Warehouse) => Promise<T>): Promise<T> {
    if (name === undefined) throw new UsageError('Publishing needs a dataset: pass --dataset, or set INGOT_DATASET.');
    const [, project, id] = NAME.exec(name) ?? [];
    if (!project || !id) throw new UsageError(`The dataset must be given as project.dataset, not "${name}".`);
    const client = await connect(project);
    let signedIn = false;
    try {
      const [exists] = await client.dataset(id).exists();
      signedIn = true;
      if (!exists) await client.createDataset(id).catch(unless(409));
      // Jobs must be looked for where they run.
      const [{ location }] = await client.dataset(id).getMetadata();
      client.location = location;
      return await use(new Warehouse(`${project}.${id}`, client.dataset(id, { location })));
    } catch (error) {
      const { status, cause, denied, passing } = cloudFault(error);
      if (isUsageError(error) || (signedIn && !status)) throw error;
      // BigQuery also says 403 when it wants a pause.
      const isRefused = status ? denied && !/rate limit|quota/i.test(cause) : !passing;
      if (isRefused) throw new UsageError(`Cannot publish to ${name} (${cause}): check ${CREDENTIALS}.`);
      throw new Error(`Cannot publish to ${name}: ${cause}.`);
    }
  }

  /** A table's name in SQL. */
  id(table: string): string {
    return `\`${this.name}.${table}\``;
  }

  async rows<R>(query: string): Promise<R[]> {
    const [job] = await this.dataset.bigQuery.createQueryJob({ query });
    return (await job.getQueryResults())[0];
  }

  async transaction(statements: readonly string[]): Promise<void> {
    await this.rows(`${['BEGIN TRANSACTION', ...statements, 'COMMIT TRANSACTION'].join(';\n')};`);
  }

  /** Absent if there is no such table. */
  async fields(table: string): Promise<TableField[] | undefined> {
    const found = await this.dataset.table(table).getMetadata().catch(unless(404));
    return found && (found[0].schema?.fields ?? []);
  }

  async addColumn(table: string, { name, type, mode }: TableField): Promise<void> {
    const sqlType = mode === 'REPEATED' ? `ARRAY<${type}>` : type;
    await this.rows(`ALTER TABLE ${this.id(table)} ADD COLUMN IF NOT EXISTS \`${name}\` ${sqlType}`);
  }

  /** Does nothing if the table exists. */
  async create(table: string, metadata: TableMetadata): Promise<void> {
    await this.dataset.createTable(table, metadata).catch(unless(409));
  }

  /** Lends an empty table. BigQuery itself removes one that a crash leaves behind. */
  async withStaging(columns: Columns, use: (table: string) => Promise<void>): Promise<void> {
    const table = `_ingot_staging_${randomUUID().replaceAll('-', '')}`;
    const expirationTime = String(Date.now() + STAGING_LIFE_MS);
    await this.create(table, { schema: { fields: fieldsOf(columns) }, expirationTime });
    try {
      await use(table);
    } finally {
      await this.dataset
        .table(table)
        .delete()
        .catch(() => {});
    }
  }

  async load(table: string, parquetFile: string): Promise<void> {
    await this.dataset.table(table).load(parquetFile, {
      sourceFormat: 'PARQUET',
      parquetOptions: { enableListInference: true },
      createDisposition: 'CREATE_NEVER',
      writeDisposition: 'WRITE_APPEND',
    });
  }
}
