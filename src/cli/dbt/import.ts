import { constants, existsSync } from 'node:fs';
import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { listSome, UsageError } from '../../core/common/errors.js';
import { plural } from '../../core/common/quantities.js';
import { Engine } from '../../core/engine/engine.js';
import { planScaffold } from '../init.js';
import { Conversion } from './convert.js';
import { SOURCE_FOLDER } from './files.js';
import { type DbtProject, readDbtProject } from './manifest.js';
import { isView, projectFiles } from './project-files.js';
import { Queries } from './queries.js';
import { keyPart } from './tables.js';

const REPORT_FILE = 'IMPORT.md';

async function convert(project: DbtProject): Promise<Conversion> {
  const engine = await Engine.open();
  try {
    return await engine.withSession(async (session) => {
      const conversion = new Conversion(project, await Queries.open(session, project.folder));
      await conversion.run();
      return conversion;
    });
  } finally {
    await engine.close();
  }
}

/** Writes an Ingot project from a compiled dbt project. It overwrites nothing, and returns 1 if it leaves anything out. */
export async function importDbt(dbtFolder: string, folder: string): Promise<number> {
  const project = await readDbtProject(dbtFolder);
  // dbt and Ingot would each take the other's .sql files for their own.
  if (existsSync(join(folder, 'dbt_project.yml')))
    throw new UsageError(
      `${resolve(folder)} is a dbt project. Name another folder: ingot import dbt <project> <folder>`,
    );
  const pipeline = keyPart(project.metadata.project_name);
  const { tables, report, files } = await convert(project);
  const texts = projectFiles(pipeline, tables);
  if (String(report)) texts.set(REPORT_FILE, String(report));
  const copies = [...files.copies].map(([path, original]) => [join(SOURCE_FOLDER, path), original] as const);
  const taken = [...texts.keys(), ...copies.map(([path]) => path)].filter((path) => existsSync(join(folder, path)));
  if (taken.length > 0)
    throw new UsageError(`${resolve(folder)} already has ${listSome(taken, 3)}. Import into another folder.`);

  const writeScaffold = await planScaffold(folder);
  const place = async (path: string): Promise<string> => {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    return join(folder, path);
  };
  for (const [path, text] of texts) await writeFile(await place(path), text, { flag: 'wx' });
  for (const [path, original] of copies) await copyFile(original, await place(path), constants.COPYFILE_EXCL);
  await writeScaffold();

  const converted = tables.filter(({ isConverted, node }) => isConverted && node.resource_type !== 'test');
  const views = converted.filter(isView).length;
  const checks = tables.flatMap((table) => table.checks).length;
  console.log(`Wrote ${plural(converted.length - views, 'table')}, ${plural(views, 'view')} and ${plural(checks, 'check')} to ${resolve(folder)}. From there:

  npm install
  npx ingot validate
  npx ingot backfill ${pipeline}
`);
  if (String(report)) console.log(`${report}\nThis list is also in ${REPORT_FILE}.`);
  return report.isComplete ? 0 : 1;
}
