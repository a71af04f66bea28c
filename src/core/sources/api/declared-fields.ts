import type { Finding } from '../../common/diagnostics.js';
import { type Columns, holds, parseType, type Type } from '../../engine/columns.js';

/** Past this many, the names are probably data, such as the keys of a map. */
const NAMES_REPORTED = 20;

const isPlain = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Map);

/** Gives a row without the fields that the columns do not declare, at any depth, and reports each that has a value. */
export function declaredFields(columns: Columns, report: (finding: Finding) => void): (row: object) => object {
  const reported = new Set<string>();
  const declared = new Map(
    Object.entries(columns).map(([name, type]) => [name, holds(type, 'struct') ? parseType(type) : undefined]),
  );
  const flat = new Set([...declared].flatMap(([name, type]) => (type ? [] : name)));

  function leaveOut(path: string, value: unknown): [] {
    if (value === null || value === undefined) return [];
    if (reported.size < NAMES_REPORTED) reported.add(path);
    const field = reported.has(path) ? `the field "${path.slice(0, 100)}"` : 'other fields';
    report({
      code: 'undeclaredFields',
      message: `the API gave ${field}, which the columns do not declare`,
      remedy: 'declare it, or leave it out of the rows',
    });
    return [];
  }

  function within(value: unknown, type: Type | undefined, path: string): unknown {
    if (type?.kind === 'list' && Array.isArray(value)) return value.map((item) => within(item, type.item, path));
    if (!isPlain(value) || (type?.kind !== 'struct' && type?.kind !== 'map')) return value;
    const entries = Object.entries(value).flatMap(([name, member]) => {
      if (type.kind === 'map') return [[name, within(member, type.value, path)]];
      const field = type.fields.find((one) => one.name.toLowerCase() === name.toLowerCase());
      return field ? [[name, within(member, field.type, `${path}.${name}`)]] : leaveOut(`${path}.${name}`, member);
    });
    return Object.fromEntries(entries);
  }

  return (row) => {
    if (!isPlain(row) || Object.keys(row).every((name) => flat.has(name))) return row;
    const entries = Object.entries(row).flatMap(([name, value]) =>
      declared.has(name) ? [[name, within(value, declared.get(name), name)]] : leaveOut(name, value),
    );
    return Object.fromEntries(entries);
  };
}
