import { randomInt } from 'node:crypto';
import type { Transaction } from './actions.js';
import type { Snapshot } from './log.js';
import type { Store } from './stores/store.js';

// A receipt is a side file that a `txn` action names. Other engines keep `txn` actions when they rewrite files, and
// their VACUUM leaves folders alone that start with an underscore.

/** A receipt's id is the generation that it is made for, followed by six random digits. */
const IDS_PER_GENERATION = 1_000_000;
const RECEIPT_PATH = /^_ingot\/receipts\/(?:(.+)\/)?(\d+)$/;

export function receiptAppId(partition: string): string {
  return `ingot-receipt:${partition}`;
}

function pathOf(partition: string, id: number): string {
  return `_ingot/receipts/${partition && `${partition}/`}${id}`;
}

/** The file of the partition's current receipt, relative to the table's folder. */
export function receiptPath(snapshot: Snapshot, partition: string): string | undefined {
  const named = snapshot.transactions.get(receiptAppId(partition));
  return named && pathOf(partition, named.version);
}

export function hasReceipt(snapshot: Snapshot, partition: string): boolean {
  return snapshot.transactions.has(receiptAppId(partition));
}

export function parseReceiptPath(path: string): { partition: string; generation: number } | undefined {
  const match = RECEIPT_PATH.exec(path);
  if (!match) return undefined;
  return { partition: match[1] ?? '', generation: Math.floor(Number(match[2]) / IDS_PER_GENERATION) };
}

/** Stores a receipt under an unused id. It counts once a commit holds the returned action. */
export async function writeReceipt(
  store: Store,
  key: string,
  { partition, generation, text }: { partition: string; generation: number; text: string },
): Promise<{ path: string; txn: Transaction }> {
  for (;;) {
    const id = generation * IDS_PER_GENERATION + randomInt(IDS_PER_GENERATION);
    const path = pathOf(partition, id);
    const txn = { appId: receiptAppId(partition), version: id };
    if (await store.create(`${key}/${path}`, text)) return { path, txn };
  }
}
