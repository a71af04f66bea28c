// Fetches what the tests need before they start, so that no test waits for a download.
import { findTemporalCli } from '../../src/temporal/binary.js';
import { readerPython } from './python.js';

process.env.INGOT_REGISTRIES_ONLY = '1';
await findTemporalCli();
readerPython();
