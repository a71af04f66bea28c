import { join } from 'node:path';
import { ROOT, tempFolder, writeFile } from '../../support/ingot.js';

export const SHOP = ['--config', join(ROOT, 'test/fixtures/shop.config.ts')];

/** A source for the shop project. `sell('2015-01-05', { ann: 10 })` writes that day's orders. */
export function shopSource(t) {
  const source = tempFolder(t);
  const sell = (day, amounts) => {
    const first = Number(day.replaceAll('-', '')) * 100;
    const orders = Object.entries(amounts).map(([customer, amount], index) => ({
      id: first + index,
      at: `${day}T12:00:00Z`,
      customer,
      amount,
    }));
    writeFile(join(source, `${day}-1.json`), JSON.stringify(orders));
  };
  return { source, sell };
}
