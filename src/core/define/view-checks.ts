// Checks run on what a step builds, and a view builds nothing. So the checks that concern a view belong to a step of
// their own, `<pipeline>/checks/<layer>_<name>`, whose table has only the number of rows that were checked.
import { type Sql, sql } from '../engine/sql.js';
import { orphans, strayValues } from './check-queries.js';
import { all } from './inputs.js';
import { targetOf } from './lazy-references.js';
import type { Asset, Check, CheckContext, Input } from './model.js';
import type { Definition } from './options.js';

const CHECKED = 'checked rows';

type Reference = Check & { kind: 'references' | 'lazyReferences' };

export const isReference = (rule: Check): rule is Reference =>
  rule.kind === 'references' || rule.kind === 'lazyReferences';

export function referenceTarget(asset: Asset, rule: Reference): Asset {
  return rule.kind === 'references' ? rule.target.asset : targetOf(asset, rule);
}

function offendersOf(asset: Asset, rule: Check, context: CheckContext): Sql {
  const rows = context.input(CHECKED);
  switch (rule.kind) {
    case 'notNull':
      return sql`FROM ${rows} WHERE ${sql.join(
        rule.columns.map((name) => sql`${sql.id(name)} IS NULL`),
        sql` OR `,
      )}`;
    case 'unique': {
      const columns = rule.columns.map(sql.id);
      const isCounted = rule.ignoreNulls
        ? sql.join(
            columns.map((column) => sql`${column} IS NOT NULL`),
            sql` AND `,
          )
        : true;
      return sql`SELECT ${sql.join(columns)} FROM ${rows} WHERE ${isCounted} GROUP BY ${sql.join(columns)} HAVING count(*) > 1`;
    }
    case 'acceptedValues':
      return strayValues(rule, rows);
    case 'rowCount':
      if (rule.max === 0) return sql`FROM ${rows}`;
      return sql`SELECT count(*) AS row_count FROM ${rows} HAVING row_count NOT BETWEEN ${rule.min} AND ${rule.max}`;
    case 'sql':
      return rule.offenders({ ...context, table: rows });
    default: {
      const target = referenceTarget(asset, rule);
      return orphans({ ...rule, kind: 'references', target: all(target) }, rows, context.input(target.key));
    }
  }
}

/** The step that runs some of an asset's checks on all of its rows. `inputs` are those that the checks ask for. */
export function checkerOf(
  asset: Asset,
  rules: readonly Check[],
  suffix: string,
  inputs: Readonly<Record<string, Input>>,
): Definition {
  const [pipeline, layer, own] = asset.key.split('/');
  const name = `${layer}_${own}${suffix}`;
  const checks = rules.map(
    (rule): Check => ({
      kind: 'sql',
      name: rule.name,
      severity: rule.severity,
      ...(rule.allowable && { allowable: rule.allowable }),
      offenders: (context) => offendersOf(asset, rule, context),
    }),
  );
  const codes = rules.map(({ allowable }) => allowable?.code);
  return {
    key: `${pipeline}/checks/${name}`,
    tags: asset.step.tags,
    onDemand: asset.step.onDemand,
    allow: Object.fromEntries(Object.entries(asset.step.allow).filter(([code]) => codes.includes(code))),
    inputs: { ...inputs, [CHECKED]: all(asset) },
    outputs: { [name]: { description: `Runs checks of ${asset.key}.`, columns: { row_count: 'long' }, checks } },
    query: (tables) => ({ [name]: sql`SELECT count(*) AS row_count FROM ${tables[CHECKED] as Sql}` }),
  };
}
