import { listSome, UsageError } from '../../common/errors.js';
import { quoteName, type Transaction } from './transaction.js';

export interface Field {
  /** As SQL, for a relation that is called `source`. */
  sql: string;
  /** PostgreSQL's name for its type, or for that of its items: `int8`, `timestamptz`. */
  type: string;
  isArray: boolean;
}

/** A table or a query, as the server describes it. */
export interface Relation {
  /** For use after `FROM`. */
  from: string;
  /** Unlike a view's or a query's, a table's rows cannot depend on the clock. */
  isTable: boolean;
  /** The primary key, if it is one integer column. */
  key: Field | undefined;
  /** The column of this name, in any case if there is none in this one. */
  field(name: string): Field;
}

export const INTEGER_TYPES = ['int2', 'int4', 'int8'];
export const TIME_TYPES = ['timestamptz', 'timestamp', 'date'];

/** A name is read as SQL reads it, and failing that as it is spelled: `Orders` may be `"Orders"`. */
const FIND_TABLE = `
  SELECT id::text AS name, EXISTS (SELECT FROM pg_class WHERE oid = id AND relkind IN ('r', 'p')) AS "isTable",
    (SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
     WHERE indrelid = id AND indisprimary AND indnkeyatts = 1) AS key
  FROM coalesce(to_regclass($1), to_regclass($2)) AS id WHERE id IS NOT NULL`;
const FIND_TYPES = `
  SELECT own.oid::int8 AS id, coalesce(base.typname, item.typname, own.typname) AS type, item.oid IS NOT NULL AS "isArray"
  FROM pg_type own
  LEFT JOIN pg_type item ON own.typcategory = 'A' AND item.oid = own.typelem
  LEFT JOIN pg_type base ON base.oid = item.typbasetype
  WHERE own.oid = ANY ($1::oid[])`;

interface Table {
  name: string;
  isTable: boolean;
  key: string | null;
}

async function findTable(transaction: Transaction, name: string): Promise<Table> {
  const quoted = name.split('.').map(quoteName).join('.');
  const isSql = /^(("[^"]+")+|[\p{L}_][\p{L}\d_$]*)(\.(("[^"]+")+|[\p{L}_][\p{L}\d_$]*))?$/u.test(name);
  const [table] = await transaction.rows<Table>(FIND_TABLE, [isSql ? name : quoted, quoted]);
  if (!table) throw new UsageError(`it has no table or view ${name}`);
  return table;
}

export async function describe(
  transaction: Transaction,
  { table: name, query = '' }: { table?: string | undefined; query?: string | undefined },
): Promise<Relation> {
  const table = name === undefined ? undefined : await findTable(transaction, name);
  // The line break ends a comment on the query's last line.
  const from = `${table?.name ?? `(${query.trim().replace(/;$/, '')}\n)`} AS source`;
  const { fields } = await transaction.client.query(`SELECT * FROM ${from} LIMIT 0`);
  const ids = fields.map(({ dataTypeID }) => dataTypeID);
  const types = await transaction.rows<Omit<Field, 'sql'> & { id: string }>(FIND_TYPES, [ids]);

  function field(wanted: string): Field {
    const found =
      fields.find(({ name }) => name === wanted) ??
      fields.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
    const type = types.find(({ id }) => Number(id) === found?.dataTypeID);
    if (found && type) return { sql: `source.${quoteName(found.name)}`, type: type.type, isArray: type.isArray };
    const names = fields.map(({ name }) => name);
    throw new UsageError(`${table?.name ?? 'the query'} has no column "${wanted}", only ${listSome(names, 24)}`);
  }
  const key = table?.key ? field(table.key) : undefined;
  const isInteger = key && INTEGER_TYPES.includes(key.type) && !key.isArray;
  return { from, isTable: table?.isTable ?? false, key: isInteger ? key : undefined, field };
}
