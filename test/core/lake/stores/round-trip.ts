// Uses each call of a store once. It is a process of its own, because the SDKs read the proxy variables only once.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { openStore } from '../../../../src/core/lake/stores/open.js';

const [location, scratch] = process.argv.slice(2);
const store = await openStore(location, { scratch });
writeFileSync(join(scratch, 'local'), 'copied');
await store.upload(join(scratch, 'local'), 'a');
await store.copy('a', 'b');
await store.delete('a');
console.log(await text(await store.stream('b')));
process.exit(0);
