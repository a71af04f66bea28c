// Columns as a Delta schema spells them.
import {
  type Columns,
  type ColumnType,
  type Descriptions,
  holds,
  parseType,
  spellType,
  storedType,
  type Type,
} from '../engine/columns.js';
import type { Metadata } from './actions.js';

type DeltaType =
  | string
  | { type: 'array'; elementType: DeltaType; containsNull: boolean }
  | { type: 'struct'; fields: Field[] }
  | { type: 'map'; keyType: DeltaType; valueType: DeltaType; valueContainsNull: boolean };

export interface Field {
  name: string;
  type: DeltaType;
  nullable: boolean;
  metadata: Record<string, unknown>;
}

/** In the metadata of a column that holds JSON, which is a string to Delta: its declared type. */
const DECLARED_TYPE = 'ingot.type';
/** In the metadata of a column whose comment is its description, and so goes when the description does. */
const DESCRIBED = 'ingot.described';

export function fieldsOf(metadata: Metadata): Field[] {
  return (JSON.parse(metadata.schemaString) as { fields: Field[] }).fields;
}

function toDelta(type: Type): DeltaType {
  switch (type.kind) {
    case 'list':
      return { type: 'array', elementType: toDelta(type.item), containsNull: true };
    case 'struct':
      return {
        type: 'struct',
        fields: type.fields.map(({ name, type }) => ({ name, type: toDelta(type), nullable: true, metadata: {} })),
      };
    case 'map':
      return { type: 'map', keyType: toDelta(type.key), valueType: toDelta(type.value), valueContainsNull: true };
    default:
      return spellType(storedType(type));
  }
}

/** By text, since another engine may have added a column of a type that Ingot lacks. */
function fromDelta(type: DeltaType): string {
  if (typeof type === 'string') return type.replaceAll(' ', '');
  if (type.type === 'array') return `${fromDelta(type.elementType)}[]`;
  if (type.type === 'map') return `map<${fromDelta(type.keyType)}, ${fromDelta(type.valueType)}>`;
  return `struct<${type.fields.map(({ name, type }) => `${name}: ${fromDelta(type)}`).join(', ')}>`;
}

export function toField([name, declared]: [string, ColumnType]): Field {
  const type = parseType(declared);
  const metadata = holds(declared, 'json') ? { [DECLARED_TYPE]: spellType(type) } : {};
  return { name, type: toDelta(type), nullable: true, metadata };
}

/** In its canonical spelling. */
export function typeOf({ type, metadata }: Field): ColumnType {
  const [stored, declared] = [fromDelta(type), metadata?.[DECLARED_TYPE] as ColumnType | undefined];
  // Another engine may have added a field to the struct since.
  return declared && spellType(storedType(parseType(declared))) === stored ? declared : (stored as ColumnType);
}

/**
 * The fields of a table that has `existing` and is to have these columns: the old ones in their order, and then the new.
 * A comment that another engine wrote stays, unless the column has a description.
 */
export function fieldsFor(columns: Columns, descriptions: Descriptions | undefined, existing: Field[]): Field[] {
  const added = Object.entries(columns).filter(([name]) => !existing.some((field) => field.name === name));
  return [...existing, ...added.map(toField)].map((field) => {
    const description = Object.hasOwn(descriptions ?? {}, field.name) && descriptions?.[field.name];
    if (description) return { ...field, metadata: { ...field.metadata, comment: description, [DESCRIBED]: 'true' } };
    if (!field.metadata?.[DESCRIBED]) return field;
    const { comment: _comment, [DESCRIBED]: _mark, ...metadata } = field.metadata;
    return { ...field, metadata };
  });
}

export function descriptionsOf(fields: readonly Field[]): Descriptions {
  return Object.fromEntries(
    fields.flatMap(({ name, metadata }) => (typeof metadata?.comment === 'string' ? [[name, metadata.comment]] : [])),
  );
}
