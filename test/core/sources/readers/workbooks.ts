import { zip } from '../support.js';

/** Styles by index: 1 a date, 2 five digits, 3 a number with a unit, 4 a ZIP+4 code. */
const STYLES = `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="dd\\.mm\\.yy;@"/><numFmt numFmtId="165" formatCode="00000"/>
  <numFmt numFmtId="166" formatCode="0.00 &quot;days&quot;;[Red]0"/><numFmt numFmtId="167" formatCode="00000\\-0000"/></numFmts>
  <cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
  <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="166"/><xf numFmtId="167"/></cellXfs></styleSheet>`;
const TEXTS = '<sst><si><r><t>te</t></r><r><t>a_x000D_</t></r><rPh><t>guide</t></rPh></si></sst>';

function cell(value) {
  if (value === null) return '<c/>';
  if (typeof value === 'number') return `<c><v>${value}</v></c>`;
  return value.startsWith('<c') ? value : `<c t="inlineStr"><is><t>${value}</t></is></c>`;
}

/** A cell is a number, text that is escaped for XML, null, or its own `<c>` element. `index` goes into workbook.xml. */
export function workbook(sheets: Record<string, (string | number | null)[][]>, { index = '', merges = [] } = {}) {
  const link = (id, kind, target) => `<Relationship Id="${id}" Type="urn:x/${kind}" Target="${target}"/>`;
  const names = Object.keys(sheets);
  const merged = merges.map((range) => `<mergeCell ref="${range}"/>`).join('');
  const sheet = (rows) =>
    `<worksheet><sheetData>${rows.map((row) => `<row>${row.map(cell).join('')}</row>`).join('')}</sheetData>${merged}</worksheet>`;
  return zip({
    '_rels/.rels': `<Relationships>${link('a', 'officeDocument', 'xl/workbook.xml')}</Relationships>`,
    'xl/workbook.xml': `<workbook>${index}${names.map((name) => `<sheet name="${name}" r:id="${name}"/>`).join('')}</workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${link('s', 'styles', 'styles.xml')}${link('t', 'sharedStrings', '/xl/texts.xml')}
      ${names.map((name) => link(name, 'worksheet', `${name}.xml`)).join('')}</Relationships>`,
    'xl/styles.xml': STYLES,
    'xl/texts.xml': TEXTS,
    ...Object.fromEntries(names.map((name) => [`xl/${name}.xml`, sheet(sheets[name])])),
  });
}
