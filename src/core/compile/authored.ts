// Runs the SQL and the code that a project's author wrote, which must behave as it reads, and fail where it was written.

import { messageOf } from '../common/errors.js';
import type { Step } from '../define/model.js';
import { duckdbErrorKind } from '../engine/faults.js';
import { labelled, labelOf, qualifiersIn } from '../engine/labels.js';
import type { Database, Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { plainName, statementsOf, tokensOf } from '../engine/sql-tokens.js';
import { formatLocation, locationInSql, locationOfFrame } from './binding/location.js';
import { explainSqlError } from './binding/sql-error.js';
import { framesOf, isProjectFile } from './frames.js';

export { labelled };

export function allLabelled(relations: Readonly<Record<string, Sql>>): Record<string, Sql> {
  return Object.fromEntries(Object.entries(relations).map(([name, rows]) => [name, labelled(name, rows)]));
}

/** Gives the name to each of its subqueries that can take one. The parser says which: it refuses a second alias. */
async function withAlias(session: Session, text: string, name: string): Promise<string> {
  const labels = tokensOf(text).filter((token) => token.text === labelOf(name));
  let result = text;
  for (const { start, text: label } of labels.toReversed()) {
    const aliased = `${result.slice(0, start)} AS ${sql.id(name).text} ${result.slice(start + label.length)}`;
    if (await session.parses(sql.raw(aliased))) result = aliased;
  }
  return result;
}

/**
 * A subquery gets its name only once the statement has failed to bind without it, which is before it has done
 * anything. So a statement that binds keeps its meaning, even if it gives the same name to something else.
 */
async function runNamed<T>(session: Session, text: string, run: (statement: Sql) => Promise<T>): Promise<T> {
  try {
    return await run(sql.raw(text));
  } catch (error) {
    if (duckdbErrorKind(error) !== 'Binder') throw error;
    const [headline = ''] = messageOf(error).split('\n');
    const mentioned = (headline.match(/"[^"]*"/g) ?? []).map(plainName);
    for (const name of qualifiersIn(text)) {
      if (!mentioned.some((quoted) => quoted === name || quoted.startsWith(`${name}.`))) continue;
      const aliased = await withAlias(session, text, name);
      if (aliased !== text) return runNamed(session, aliased, run);
    }
    throw error;
  }
}

const failedStatements = new WeakMap<object, Sql>();

function blame(error: unknown, statement: Sql): unknown {
  if (error instanceof Error && !failedStatements.has(error)) failedStatements.set(error, statement);
  return error;
}

/** Calls `run` with the author's query in a form that can be nested. It may be called again after a binder error. */
export async function withQuery<T>(session: Session, query: Sql, run: (query: Sql) => Promise<T>): Promise<T> {
  const statements = statementsOf(query.text);
  try {
    return await runNamed(session, statements.length === 1 ? (statements[0] as string) : query.text, run);
  } catch (error) {
    throw blame(error, query);
  }
}

async function withScript<T>(session: Session, script: Sql, run: (last: Sql) => Promise<T>): Promise<T> {
  // One at a time if any may be tried twice.
  const statements = qualifiersIn(script.text).length > 0 ? statementsOf(script.text) : [script.text];
  try {
    return await session.isolated(script, async () => {
      for (const text of statements.slice(0, -1)) await runNamed(session, text, (statement) => session.run(statement));
      return runNamed(session, statements.at(-1) ?? '', run);
    });
  } catch (error) {
    throw blame(error, script);
  }
}

/** A session as a transform gets it. */
export function authorsDatabase(session: Session): Database {
  const bound = async (query: Sql): Promise<Sql> => session.describe(query).then(() => query);
  return {
    run: (script) => withScript(session, script, (last) => session.run(last)),
    rows: <R>(script: Sql) => withScript(session, script, (last) => session.rows<R>(last)),
    async *batches(query) {
      const mayNeedNames = qualifiersIn(query.text).length > 0;
      const runnable = await withQuery(session, query, mayNeedNames ? bound : async (same) => same);
      try {
        yield* session.batches(runnable);
      } catch (error) {
        throw blame(error, query);
      }
    },
    load: (columns, batches) => session.load(columns, batches),
  };
}

function describeWithPlace(error: Error, step: Step): [message: string, place: string] {
  const statement = failedStatements.get(error);
  if (statement && duckdbErrorKind(error)) {
    const problem = explainSqlError(error, statement, step);
    if (problem.file) return [problem.message, formatLocation(problem)];
  }
  const frames = framesOf(error);
  // Those further out have called Ingot, as a test does.
  const outermost = frames.findLastIndex(({ path }) => path === framesOf(new Error())[0]?.path);
  const frame = (outermost < 0 ? frames : frames.slice(0, outermost)).find(({ path }) => isProjectFile(path));
  const place = statement ? locationInSql(statement, undefined) : {};
  return [error.message, formatLocation(place.file ? place : locationOfFrame(frame, { withCode: true }))];
}

/** Runs the author's code, and adds their file and line to the message of an error. */
export async function withPlaceOfError<T>(step: Step, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Error && !signal.aborted && !('place' in error)) {
      const [message, place] = describeWithPlace(error, step);
      // The error keeps its class and its code, by which it is retried or not.
      Reflect.set(error, 'message', message + place);
      Reflect.defineProperty(error, 'place', { value: place });
    }
    throw error;
  }
}
