import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { artifact, byKey, sql } from 'ingot';
import { balance } from './takings.js';

const asText = (text: string): string => text.replace(/[<&>"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** A chart of each shop's balance, over all months. */
export const report = artifact({
  key: 'shops/gold/report',
  partitions: byKey('shop'),
  inputs: { balance },
  async transform({ balance }, { db, folder, partition, setting }) {
    const months = await db.rows<{ month_id: bigint; width: number }>(sql`
      SELECT month_id, coalesce(300 * cents / nullif(max(cents) OVER (), 0), 0) AS width FROM ${balance} ORDER BY month_id`);
    const colour = asText(setting('colour') ?? 'teal');
    const bars = months.map(
      ({ month_id, width }, row) =>
        `<text y="${52 + 24 * row}">${month_id}</text><rect x="64" y="${38 + 24 * row}" width="${width}" height="18" fill="${colour}"/>`,
    );
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="380" height="${40 + 24 * months.length}" font-family="sans-serif">
      <text y="20" font-weight="bold">${asText(partition.keys.shop)}</text>${bars.join('')}</svg>`;
    await writeFile(join(folder, 'balance.svg'), svg);
  },
});
