import type { RecordBatch } from 'apache-arrow';
import type { Columns } from '../columns.js';
import type { Batches, Session } from './session.js';
import type { Sql } from './sql.js';

export declare function readBatches(session: Session, query: Sql): AsyncIterable<RecordBatch>;
export declare function loadBatches(session: Session, columns: Columns, batches: Batches): Promise<Sql>;
