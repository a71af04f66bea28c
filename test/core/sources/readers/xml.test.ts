import test from 'ava';
import { read, utf16 } from './load.js';

const USERS = { format: 'xml', columns: { id: 'long', display_name: 'string' }, required: ['id'] };
const dump = (rows, encoding = 'utf-8') => `<?xml version="1.0" encoding="${encoding}"?>\r\n<users>\r\n${rows}</users>`;
const ROW = '<row Id="1" DisplayName="Zoë &lt;&#xD;&#xA;&#x1B;" Other="x" />\r\n';

const FORMS = {
  attributes: `\ufeff${dump(ROW)}`,
  'UTF-16': utf16(`\ufeff${dump(ROW, 'utf-16')}`),
  'a declared encoding': Buffer.from(dump(ROW, 'ISO-8859-1'), 'latin1'),
  'a declaration left over from UTF-16': dump(ROW, 'utf-16'),
  'child elements': dump('<user>\n <id>1</id>\n <DisplayName><![CDATA[Zoë <]]>&#13;\n&#27;</DisplayName>\n</user>'),
};

for (const [form, content] of Object.entries(FORMS)) {
  test.serial(`XML with ${form} gives the same row`, async (t) => {
    t.deepEqual(await read(USERS, { 'a.xml': content }), {
      rows: [[1n, 'Zoë <\r\n\x1b']],
      rejects: [],
    });
  });
}

test.serial('a row with no id is set aside with its line', async (t) => {
  const { rejects } = await read(USERS, { 'a.xml': dump(`${ROW}<row DisplayName="x" />`) });
  t.deepEqual(rejects, [['a.xml', 4n, 'no id', 'display_name="x"']]);
});

test.serial('a dump that is cut short or malformed fails', async (t) => {
  const fails = (content, message) => t.throwsAsync(read(USERS, { 'a.xml': content }), { message });
  await fails(dump(ROW).replace('</users>', ''), /a\.xml at line 4: it is cut short.*unclosed tag: users/);
  await fails(dump('<row Id="1" DisplayName="&own;" />'), /line 3: .*undefined entity/);
  await fails(dump(`${ROW}<row Id="${'1'.repeat(16_100_000)}" />`), /line 4: a record is longer than/);
});
