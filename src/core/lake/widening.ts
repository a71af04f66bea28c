import { type ColumnType, parseType, sameType, type Type } from '../engine/columns.js';

/** The most digits before the point that a value of each integer type has. */
const WHOLE_DIGITS: Partial<Record<Type['kind'], number>> = { integer: 10, long: 19 };

function holdsAllOf(wide: Type, narrow: Type): boolean {
  switch (wide.kind) {
    case 'list':
      return narrow.kind === 'list' && holdsAllOf(wide.item, narrow.item);
    case 'map':
      return narrow.kind === 'map' && holdsAllOf(wide.key, narrow.key) && holdsAllOf(wide.value, narrow.value);
    case 'struct':
      return (
        narrow.kind === 'struct' &&
        narrow.fields.length === wide.fields.length &&
        wide.fields.every(
          ({ name, type }, at) => narrow.fields[at]?.name === name && holdsAllOf(type, narrow.fields[at].type),
        )
      );
    case 'decimal': {
      const wholeDigits = wide.precision - wide.scale;
      if (narrow.kind !== 'decimal') return wholeDigits >= (WHOLE_DIGITS[narrow.kind] ?? Number.POSITIVE_INFINITY);
      return wide.scale >= narrow.scale && wholeDigits >= narrow.precision - narrow.scale;
    }
    default:
      return (
        wide.kind === narrow.kind || (narrow.kind === 'integer' && (wide.kind === 'long' || wide.kind === 'double'))
      );
  }
}

/** Whether a type holds every value of another exactly, and more. */
export function isWider(wide: ColumnType, narrow: ColumnType): boolean {
  if (wide === narrow || sameType(wide, narrow)) return false;
  try {
    return holdsAllOf(parseType(wide), parseType(narrow));
  } catch {
    // Another engine has added a column of a type that Ingot lacks.
    return false;
  }
}
