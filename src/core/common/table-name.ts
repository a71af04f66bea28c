/** The last part of an asset's key: `orders` of `shop/gold/orders`. */
export function tableNameOf(key: string): string {
  return key.replace(/.*\//, '');
}
