// Writes a picker's records as a Parquet file: apache-arrow frames its buffers, and parquet-wasm encodes them.
import { stat, writeFile } from 'node:fs/promises';
import * as arrow from 'apache-arrow';
import * as parquet from 'parquet-wasm/node';
import type { ParquetFile } from '../../../../engine/parquet.js';
import { free, freedAfterUse } from './free.js';
import type { PickedColumn, Picker, Slots } from './picker.js';
import type { Column, Plan } from './plan.js';

const ARROW_TYPES = {
  string: new arrow.Utf8(),
  long: new arrow.Int64(),
  boolean: new arrow.Bool(),
  timestamp: new arrow.TimestampMicrosecond('UTC'),
};
/** A reader holds a whole row group on each thread, and can skip only whole ones. */
const ROW_GROUP_ROWS = 16_384;

function dataOf(type: arrow.DataType, { offsets, ...slots }: Slots, content: object): arrow.Data {
  const valueOffsets = new Int32Array(offsets.buffer, offsets.byteOffset, offsets.length / 4);
  const properties = { type, valueOffsets, ...slots, ...content };
  return arrow.makeData(properties);
}

function arrowColumn({ type, isList }: Column, { values, data, lists }: PickedColumn): arrow.Data {
  const child = dataOf(ARROW_TYPES[type], values, { data });
  return isList ? dataOf(new arrow.List(new arrow.Field('element', child.type, true)), lists, { child }) : child;
}

function batchOf(columns: readonly Column[], picked: readonly PickedColumn[]): parquet.RecordBatch {
  const children = columns.map((column, index) => arrowColumn(column, picked[index] as PickedColumn));
  const fields = columns.map(({ name }, index) => new arrow.Field(name, (children[index] as arrow.Data).type, true));
  const rows = arrow.makeData({ type: new arrow.Struct(fields), length: children[0]?.length, children });
  const framed = arrow.tableToIPC(new arrow.Table(new arrow.RecordBatch(new arrow.Schema(fields), rows)));
  const table = parquet.Table.fromIPCStream(framed);
  const batch = table.recordBatch(0) as parquet.RecordBatch;
  table.free();
  free(framed.buffer);
  return batch;
}

function propertiesOf({ columns, stamp, groupBy }: Plan): parquet.WriterProperties {
  let builder = new parquet.WriterPropertiesBuilder()
    // Its files are nearly twice the size of zstd's, but trimming takes a fifth less time.
    .setCompression(parquet.Compression.SNAPPY)
    .setStatisticsEnabled(parquet.EnabledStatistics.Chunk)
    .setMaxRowGroupSize(ROW_GROUP_ROWS)
    .setDictionaryEnabled(false);
  // Elsewhere a dictionary takes longer to build than it saves.
  for (const { name } of columns.filter((_, index) => index === stamp || index === groupBy))
    builder = builder.setColumnDictionaryEnabled(name, true);
  return builder.build();
}

/** As DuckDB spells it. */
function spellTime(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const second = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19).replace('T', ' ');
  return `${second}${`.${String(fraction).padStart(6, '0')}`.replace(/\.?0*$/, '')}+00`;
}

type Summary = Pick<PickedColumn, 'values' | 'bounds'>;

/** Bounds are given for integers and times. */
function statisticsOf({ type }: Column, batches: readonly Summary[]): ParquetFile['statistics'][string] {
  const nulls = batches.reduce((sum, { values }) => sum + values.nullCount, 0);
  const bounds = batches.flatMap(({ bounds: [least, greatest] }) => (least <= greatest ? [least, greatest] : []));
  const [least, greatest] = [bounds.sort((a, b) => Number(a - b))[0], bounds.at(-1)];
  if (least === undefined || greatest === undefined) return { nulls };
  const spell = type === 'timestamp' ? spellTime : String;
  return { nulls, min: spell(least), max: spell(greatest) };
}

/** Moves the records that the picker holds to a new file. There must be some. */
export async function writeRecords(picker: Picker, path: string): Promise<ParquetFile> {
  const { plan, heldRecords: rows } = picker;
  const written: Summary[][] = [];
  const batches = picker.takeBatches();
  let failure: unknown;
  const input = new ReadableStream({
    pull(controller) {
      try {
        const { done, value } = batches.next();
        if (done) return controller.close();
        written.push(value);
        controller.enqueue(batchOf(plan.columns, value));
      } catch (error) {
        // parquet-wasm takes a failed stream for a finished one, and writes a valid file without the other rows.
        failure = error;
        controller.close();
      }
    },
  });
  await writeFile(path, freedAfterUse(await parquet.transformParquetStream(input, propertiesOf(plan))));
  if (failure) throw failure;

  const file: ParquetFile = { path, size: (await stat(path)).size, rows, statistics: {} };
  for (const [index, column] of plan.columns.entries()) {
    const summaries = written.map((batch) => batch[index] as Summary);
    if (!column.isList) file.statistics[column.name] = statisticsOf(column, summaries);
  }
  return file;
}
