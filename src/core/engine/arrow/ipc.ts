import { AsyncByteQueue, type RecordBatch, RecordBatchStreamWriter } from 'apache-arrow';

class Sink extends AsyncByteQueue {
  readonly #parts: Uint8Array[] = [];

  override write(bytes: Uint8Array): void {
    this.#parts.push(bytes);
  }

  take(): Uint8Array {
    return Buffer.concat(this.#parts.splice(0));
  }
}

/** Batches as the bytes of an IPC stream. Arrow's own pipe would hold them all in memory for a slow reader. */
export async function* toIpc(batches: AsyncIterable<RecordBatch>): AsyncIterable<Uint8Array> {
  const sink = new Sink();
  const writer = new RecordBatchStreamWriter().reset(sink);
  for await (const batch of batches) {
    writer.write(batch);
    yield sink.take();
  }
  writer.finish();
  yield sink.take();
}
