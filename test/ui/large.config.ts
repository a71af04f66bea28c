// 300 assets in the shape of a warehouse: 12 subjects of 25 tables, some of which all the others read.
import { asset, defineConfig, pipeline, sql } from 'ingot';

const SUBJECTS =
  'customers products orders payments refunds shipments stock suppliers campaigns sessions tickets staff';
const RAW = ['app', 'events', 'legacy', 'partners', 'changes', 'notes'];

function table(layer, name, inputs = []) {
  return asset({
    key: `warehouse/${layer}/${name}`,
    description: `The ${layer} table of ${name.replaceAll('_', ' ')}.`,
    inputs: Object.fromEntries(inputs.map((input, index) => [`input_${index}`, input])),
    columns: { id: 'long', [`${name}_total`]: 'long' },
    descriptions: { id: name === 'refunds_weekly' ? 'The number on the <b>credit note</b>.' : 'The key.' },
    query: ({ input_0 }) => sql`SELECT id, id AS ${sql.id(`${name}_total`)} FROM ${input_0 ?? sql`range(3) AS t(id)`}`,
  });
}

const dimensions = [];
const assets = SUBJECTS.split(' ').flatMap((subject, index) => {
  const raw = RAW.map((name) => table('bronze', `${subject}_${name}`));
  const clean = RAW.map((name, at) => table('silver', `clean_${subject}_${name}`, [raw[at]]));
  const joined = [0, 1, 2].map((at) =>
    table('silver', `${subject}_with_${RAW[2 * at + 1]}`, clean.slice(2 * at, 2 * at + 3)),
  );
  const shared = [...dimensions.slice(0, 2), ...dimensions.slice(2).slice(-1)];
  const dimension = table('gold', `dim_${subject}`, [joined[0], clean[2]]);
  const facts = joined.map((input, at) => table('gold', `fact_${subject}_${RAW[at]}`, [input, dimension, ...shared]));
  dimensions[index] = dimension;
  return ['daily', 'weekly', 'monthly', 'by_region', 'by_channel', 'audit'].map((name, at) =>
    table('marts', `${subject}_${name}`, [facts[at % 3], name === 'audit' ? raw[0] : facts[(at + 1) % 3]]),
  );
});

export default defineConfig({ pipelines: [pipeline({ name: 'warehouse', assets })] });
