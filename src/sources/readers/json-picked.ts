// Where a table's types are simple, the trimmer's picker checks a line and takes its values in one pass. DuckDB then gets
// columns, and neither parses the line again nor sees what is not wanted.
import { appendFileSync, writeFileSync } from 'node:fs';
import type { Scalar, Type } from '../../engine/columns.js';
import { convertScalars } from '../../engine/nested.js';
import { type Sql, sql } from '../../engine/sql.js';
import { footerOf, MARK } from '../json/trim/footer.js';
import { writeRowGroup } from '../json/trim/pages.js';
import { type Picked, Picker } from '../json/trim/picker.js';
import type { Column, Kind, Place, Plan } from '../json/trim/plan.js';
import type { Member } from './json-plain.js';
import { PLAIN_RECORD_BYTES } from './plain.js';
import type { Shape, Target } from './shape.js';
import { type Layout, nullOf, type Spool } from './spool.js';

/** For each type that can be picked: as what, how that is stored, and the way from there. */
const PICKED: Partial<Record<Type['kind'], { kind: Kind; stored: Column['type']; from?(value: Sql): Sql }>> = {
  string: { kind: 'string', stored: 'string', from: (x) => sql`nullif(${x}, '')` },
  long: { kind: 'long', stored: 'long' },
  integer: { kind: 'integer', stored: 'long', from: (x) => sql`${x}::INTEGER` },
  double: { kind: 'numeral', stored: 'string', from: (x) => sql`${x}::DOUBLE` },
  boolean: { kind: 'boolean', stored: 'boolean' },
  date: { kind: 'date', stored: 'long', from: (x) => sql`DATE '1970-01-01' + ${x}::INTEGER` },
  timestamp: { kind: 'timestamp', stored: 'timestamp' },
};

const pickingOf = ({ type }: Target): (typeof PICKED)[Type['kind']] =>
  PICKED[(type.kind === 'list' ? type.item : type).kind];

/** For lines that have only these members. Nothing if one of them, or what a row needs, cannot be picked. */
export function planOfMembers(shape: Shape, members: readonly Member[], known: readonly Target[]): Plan | undefined {
  const required = known.filter(({ isRequired }) => isRequired);
  // A record needs at least one of the table's fields.
  const needed = required.length > 0 ? required : known.filter(({ type }) => type.kind !== 'list').slice(0, 1);
  if (needed.length === 0 || needed.some(({ type }) => type.kind === 'list') || !known.every(pickingOf))
    return undefined;

  function placeOf({ name, key, members: inner }: Member): Place {
    const target = shape.targetOf(key);
    if (inner) return { key: name, kind: 'object', members: inner.map(placeOf), isClosed: true };
    if (!target) return { key: name, kind: shape.mayHold(key) ? 'scalar' : 'anything' };
    const value = { key: name, kind: pickingOf(target)?.kind as Kind, column: target.index };
    if (target.type.kind === 'list') return { key: name, kind: 'list', members: [value] };
    const not = target.isRequired && value.kind === 'string' ? '' : undefined;
    return { ...value, isRequired: needed.includes(target), not };
  }
  return {
    root: { key: '', kind: 'object', members: members.map(placeOf), isClosed: true },
    columns: shape.targets.map((target) => ({
      name: String(target.index),
      type: pickingOf(target)?.stored ?? 'boolean',
      isList: target.type.kind === 'list',
    })),
  };
}

function layoutOf({ targets }: Shape): Layout {
  const columns = targets.map((target) => {
    const convert = (value: Sql): Sql | undefined => pickingOf(target)?.from?.(value);
    const stored = sql`line.${sql.id(String(target.index))}`;
    const value = pickingOf(target) ? convertScalars<Scalar>(stored, target.type, convert) : nullOf(target.type);
    return sql`${value} AS ${sql.id(target.column)}`;
  });
  return { reader: 'read_parquet', columns: sql.join(columns), options: sql`union_by_name = false` };
}

/** The last that was used, since a file's segments mostly have the same plan. */
let spare: { plan: string; picker: Picker } | undefined;

/** Picks lines from one segment of a file. */
export class PickedLines {
  #current: { plan: Plan; picker: Picker } | undefined;
  readonly #end: number;

  constructor(
    readonly segment: Buffer,
    readonly spool: Spool,
  ) {
    this.#end = segment.lastIndexOf('\n') + 1;
  }

  /** Takes the lines from `start` on, for as long as they fit the plan. */
  take(plan: Plan, start: number): Picked {
    if (this.#current?.plan !== plan) {
      this.flush();
      const text = JSON.stringify(plan);
      const picker = spare?.plan === text ? spare.picker : new Picker(plan);
      spare = undefined;
      picker.start(PLAIN_RECORD_BYTES);
      picker.show(this.segment);
      this.#current = { plan, picker };
    }
    return this.#current.picker.pickLines(start, this.#end);
  }

  /** Gives the rows to the spool. */
  flush(): void {
    if (!this.#current) return;
    const { plan, picker } = this.#current;
    this.#current = undefined;
    if (picker.heldBytes > 0) {
      this.spool.addFile(layoutOf(this.spool.shape), (path) => {
        writeFileSync(path, MARK);
        const groups = Array.from(picker.takeRowGroups(), (group) => writeRowGroup(path, plan.columns, group));
        appendFileSync(path, footerOf(plan.columns, groups));
      });
    }
    spare = { plan: JSON.stringify(plan), picker };
  }
}
