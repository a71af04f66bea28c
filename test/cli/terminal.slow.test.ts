import test from 'ava';
import { BIN, tempFolder } from '../support/ingot.js';
import { python } from '../support/python.js';

const IN_TERMINAL = `import json, os, pty, subprocess, sys
main, child = pty.openpty()
status = subprocess.run(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=child, stderr=child).returncode
print(json.dumps([status, os.read(main, 1 << 16).decode()]))`;
const TEXT = "chr(27) || '[2J' || chr(155) || chr(7)";

test('control characters in the data reach a terminal in no format, and in no error', async (t) => {
  const shown = (query, format) =>
    python(IN_TERMINAL, process.execPath, BIN, 'query', query, '--lake', tempFolder(t), '--format', format);
  for (const [query, format, status, expected] of [
    [`SELECT ${TEXT} AS text`, 'csv', 0, /\\x1b\[2J\\x9b\\x07/],
    [`SELECT ${TEXT} AS text`, 'json', 0, /\\u001b\[2J\\u009b\\u0007/i],
    [`SELECT ${TEXT} AS text`, 'arrow', 2, /redirect it to a file/],
    [`SELECT error(${TEXT})`, 'table', undefined, /\\x1b\[2J/],
  ]) {
    const [found, output] = await shown(query, format);
    t.regex(output, expected);
    t.notRegex(output, /[^\P{Cc}\r\n\t]/u);
    t.true(status === undefined ? found > 0 : found === status);
  }
});
