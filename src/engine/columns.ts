/** The types that every Delta reader understands, each with the DuckDB type that writes it. */
const SCALAR_TYPES = {
  string: 'VARCHAR',
  long: 'BIGINT',
  integer: 'INTEGER',
  double: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'DATE',
  timestamp: 'TIMESTAMPTZ',
  binary: 'BLOB',
} as const;

export type ScalarType = keyof typeof SCALAR_TYPES;
export type ColumnType = ScalarType | `${ScalarType}[]`;
export type Columns = Readonly<Record<string, ColumnType>>;

export const SCALAR_TYPE_NAMES = Object.keys(SCALAR_TYPES) as ScalarType[];

export function isList(type: ColumnType): boolean {
  return type.endsWith('[]');
}

/** The type itself, or the type of a list's items. */
export function scalarOf(type: ColumnType): ScalarType {
  return (isList(type) ? type.slice(0, -2) : type) as ScalarType;
}

export function duckdbType(type: ColumnType): string {
  return SCALAR_TYPES[scalarOf(type)] + (isList(type) ? '[]' : '');
}
