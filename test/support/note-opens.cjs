// Loaded into a process with `--require`. It adds a line to the file OPENS_LOG for each CSV file that Node opens.
const fs = require('node:fs');

const log = fs.openSync(process.env.OPENS_LOG, 'a');
for (const [api, names] of [
  [fs, ['open', 'openSync', 'readFileSync']],
  [fs.promises, ['open', 'readFile']],
]) {
  for (const name of names) {
    const call = api[name];
    api[name] = (path, ...rest) => {
      if (String(path).endsWith('.csv')) fs.writeSync(log, `${path}\n`);
      return call(path, ...rest);
    };
  }
}
require('node:module').syncBuiltinESMExports();
