import type { ArchiveEntry, ReadArchive } from './entry.js';
import { extractWith7Zip, listWith7Zip } from './seven-zip.js';

interface Stored {
  name: string;
  size: number;
}

/** A 7z archive is one stream that must be unpacked from its start, so small members are taken many at a time. */
const SMALL_BYTES = 8 << 20;
const BATCH_BYTES = 32 << 20;
const BATCHES_KEPT = 2;
const KEPT_MS = 5000;

/** The members in runs of at most `BATCH_BYTES`, by name. */
function inBatches(members: readonly Stored[]): Map<string, Stored[]> {
  const batches = new Map<string, Stored[]>();
  let batch: Stored[] = [];
  let bytes = 0;
  for (const member of members) {
    if (bytes + member.size > BATCH_BYTES) [batch, bytes] = [[], 0];
    batch.push(member);
    bytes += member.size;
    batches.set(member.name, batch);
  }
  return batches;
}

async function unpackBatch(batch: readonly Stored[], read: ReadArchive): Promise<Map<string, Buffer>> {
  const names = batch.map(({ name }) => name);
  const blocks: Buffer[] = [];
  let bytes = 0;
  for await (const block of read((path) => extractWith7Zip(path, '7z', names))) {
    blocks.push(block);
    bytes += block.length;
    // The members' checksums then show that this was not what the archive listed.
    if (bytes > BATCH_BYTES) break;
  }
  const all = Buffer.concat(blocks);
  let end = 0;
  return new Map(
    batch.map(({ name, size }) => {
      end += size;
      return [name, all.subarray(end - size, end)];
    }),
  );
}

export async function list7z(path: string, read: ReadArchive): Promise<ArchiveEntry[]> {
  const members = (await listWith7Zip(path, '7z'))
    .filter(({ Attributes = '', Folder }) => Folder !== '+' && !/^[A-Z]*D|(^| )[dl][r-]/.test(Attributes))
    .map(({ Path = '', Size, CRC = '', Encrypted }) => ({
      name: Path,
      size: Number(Size),
      crc: CRC === '' ? undefined : Number.parseInt(CRC, 16),
      isEncrypted: Encrypted === '+',
    }));
  const batches = inBatches(members.filter(({ size, isEncrypted }) => size <= SMALL_BYTES && !isEncrypted));
  const recent = new Map<Stored[], Promise<Map<string, Buffer>>>();
  // A listing is remembered for long after its chunks are built.
  const forgetting = setTimeout(() => recent.clear(), KEPT_MS).unref();

  async function* contentOf(name: string): AsyncGenerator<Buffer> {
    const batch = batches.get(name);
    if (!batch) return yield* read((local) => extractWith7Zip(local, '7z', [name]));
    const unpacking = recent.get(batch) ?? unpackBatch(batch, read);
    recent.set(batch, unpacking);
    for (const old of [...recent.keys()].slice(0, -BATCHES_KEPT)) recent.delete(old);
    unpacking.catch(() => recent.delete(batch));
    const content = (await unpacking).get(name) as Buffer;
    forgetting.refresh();
    yield content;
  }
  return members.map((member) => ({ ...member, content: () => contentOf(member.name) }));
}
