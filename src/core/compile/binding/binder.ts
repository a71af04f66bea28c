import { listSome, messageOf } from '../../common/errors.js';
import { all } from '../../define/inputs.js';
import { targetOf } from '../../define/lazy-references.js';
import type { Asset, Check, Partition, QueryContext, Step } from '../../define/model.js';
import { partitionOf } from '../../define/partition-of.js';
import { duckdbErrorKind } from '../../engine/faults.js';
import { emptyRelation } from '../../engine/parquet.js';
import type { Session } from '../../engine/session.js';
import { isSql, type Sql, sql } from '../../engine/sql.js';
import { plainName, tokensOf } from '../../engine/sql-tokens.js';
import { labelled, withQuery } from '../authored.js';
import { askedTable, orphans, strayValues } from '../check-queries.js';
import type { ProjectCode } from '../code.js';
import { projectFrames } from '../frames.js';
import { findUntracked } from '../reads/observer.js';
import { filesOfSql } from '../reads/sql-files.js';
import { explainUntracked, mayReadOutside } from '../reads/untracked.js';
import type { CodeDiagnostic } from './code-diagnostic.js';
import { columnMismatch, noSuchOutput, type Returned, typeMismatch } from './columns.js';
import { locationInSql, locationOfCall, locationOfFrame } from './location.js';
import { brokenPromises } from './promises.js';
import { explainSqlError } from './sql-error.js';

/** What binding one partition's code has found. */
export interface Binding {
  errors: CodeDiagnostic[];
  /** What could not be bound without a file, a setting or data, and why. */
  unchecked: CodeDiagnostic[];
}

/** A partition to bind the code of. A made-up one may be one that the code rightly refuses. */
export interface Trial {
  partition: string;
  isMadeUp: boolean;
}

type Target = Pick<CodeDiagnostic, 'asset' | 'check'>;

/** Whatever else goes wrong in a query that reads files may be the fault of a file. */
const ERRORS_OF_THE_TEXT = ['Parser', 'Binder', 'Catalog'];
const TYPOS_PER_QUERY = 10;

class NeedsData extends Error {}

const emptyTable = (name: string, { columns }: Asset): Sql => labelled(name, emptyRelation(columns));

/** The statement with a column's name replaced throughout. */
function respelled({ text }: Sql, typed: string, meant: string): Sql {
  const typos = tokensOf(text).filter(
    (token) => token.kind === 'name' && plainName(token.text) === typed.toLowerCase(),
  );
  const replaced = typos.reduceRight(
    (result, { start, text: typo }) => result.slice(0, start) + sql.id(meant).text + result.slice(start + typo.length),
    text,
  );
  return sql.raw(replaced);
}

/** Binds the queries and checks of one partition against empty tables with the declared columns. */
export class Binder {
  readonly #found: Binding = { errors: [], unchecked: [] };
  /** What the function that was called last has read, and may have otherwise in a real build. */
  #unset: string | undefined;
  #hasReadMadeUp = false;

  constructor(
    readonly session: Session,
    readonly code: ProjectCode,
    readonly step: Step,
    readonly trial: Trial,
  ) {}

  async bind(): Promise<Binding> {
    const { step } = this;
    const untracked = findUntracked(step, this.code.project.reach.get(step));
    if (untracked) {
      const message = explainUntracked(step, untracked.what);
      this.#add('untrackedRead', { asset: step.key, ...locationOfFrame(untracked.frame), message });
    }
    const { unknownInput, failure } = step.compiled;
    if (unknownInput !== undefined) {
      // In a run, the step must not be built from columns that are not known.
      const message = `Its input ${unknownInput.key} has an error, so its columns are not known.`;
      this.#add(this.trial.isMadeUp ? 'notChecked' : 'schemaMismatch', { asset: step.key, message });
      return this.#found;
    }
    if (step.isQuery) await this.#bindQueries();
    if (failure) {
      if (this.#found.errors.length === 0) this.#add('schemaMismatch', { asset: step.key, message: failure.message });
      return { ...this.#found, unchecked: [] };
    }
    if (this.#found.errors.length === 0) {
      const canWait = this.trial.isMadeUp && this.#found.unchecked.length > 0;
      for (const { code, message } of brokenPromises(step, this.trial.partition, canWait))
        this.#add(code, { asset: step.key, message });
    }
    for (const [name, asset] of Object.entries(this.step.outputs)) {
      for (const rule of asset.checks) await this.#bindCheck(name, asset, rule);
    }
    return this.#found;
  }

  #add(code: CodeDiagnostic['code'], found: Omit<CodeDiagnostic, 'code' | 'severity' | 'partition'>): void {
    const location = found.file ? {} : { ...locationOfCall(this.step.declaredAt), excerpt: found.excerpt };
    const [list, severity] = code === 'notChecked' ? (['unchecked', 'note'] as const) : (['errors', 'error'] as const);
    this.#found[list].push({ code, severity, partition: '', ...found, ...location });
  }

  #partition(): Partition<string> {
    const partition = partitionOf(this.step, this.trial.partition);
    if (!this.trial.isMadeUp) return partition;
    return new Proxy(partition, {
      get: (target, name) => {
        this.#hasReadMadeUp = true;
        return Reflect.get(target, name);
      },
    });
  }

  #context(): QueryContext<string> {
    const settings = this.code.readerOf(this.step);
    const watched = (read: QueryContext['setting']) => (name: string) => {
      const value = read(name);
      if (value === undefined && this.trial.isMadeUp) this.#unset = name;
      return value;
    };
    return { partition: this.#partition(), setting: watched(settings.setting), secret: watched(settings.secret) };
  }

  /** Calls the author's function, which makes SQL. */
  #call<T>(subject: Target, make: () => T): T | undefined {
    [this.#unset, this.#hasReadMadeUp] = [undefined, false];
    try {
      return make();
    } catch (error) {
      const location = locationOfFrame(error instanceof Error ? projectFrames(error)[0] : undefined, {
        withCode: true,
      });
      const doubt = error instanceof ReferenceError ? undefined : this.#doubt;
      const inputs = Object.keys(this.step.inputs);
      const mayLackInput = inputs.length > 0 && messageOf(error).endsWith('of type undefined.');
      const message = messageOf(error) + (mayLackInput ? ` The inputs are: ${listSome(inputs)}.` : '');
      if (doubt) this.#add('notChecked', { ...subject, ...location, message: `${doubt}, and without it: ${message}` });
      else this.#add('exception', { ...subject, ...location, message });
      return undefined;
    }
  }

  get #doubt(): string | undefined {
    if (this.#unset !== undefined) return `It reads the setting "${this.#unset}"`;
    return this.#hasReadMadeUp ? 'It needs a real partition' : undefined;
  }

  /** DuckDB stops at the first error, so a mistyped column is put right to find the next. */
  async #bindSql<T>(subject: Target, query: Sql, bind: (query: Sql) => Promise<T>): Promise<T | undefined> {
    if (!isSql(query)) {
      this.#add('invalidSql', { ...subject, message: `A query must return sql\`...\`, not ${typeof query}.` });
      return undefined;
    }
    const { untracked } = filesOfSql(query.text);
    if (untracked && !mayReadOutside(this.step)) {
      const message = explainUntracked(this.step, untracked);
      this.#add('untrackedRead', { ...subject, ...locationInSql(query, undefined), message });
      return undefined;
    }
    let mended = query;
    for (let typos = 0; typos < TYPOS_PER_QUERY; typos++) {
      try {
        return await withQuery(this.session, mended, bind);
      } catch (error) {
        this.session.signal.throwIfAborted();
        const { typo, ...problem } = explainSqlError(error, query, this.step);
        // After a guess, any other error may be the guess's own.
        if (typos === 0 || typo) this.#add(this.#codeOf(error, query), { ...subject, ...problem });
        if (!typo) break;
        const next = respelled(mended, typo.typed, typo.meant);
        if (next.text === mended.text) break;
        mended = next;
      }
    }
    return undefined;
  }

  #codeOf(error: unknown, { text }: Sql): 'notChecked' | 'invalidSql' {
    const kind = duckdbErrorKind(error) ?? '';
    if (error instanceof NeedsData || kind === 'IO' || kind === 'Out of Memory') return 'notChecked';
    const { reads, untracked } = filesOfSql(text);
    const readsFiles = reads.length > 0 || untracked !== undefined;
    const isCertain = ERRORS_OF_THE_TEXT.includes(kind) && this.#unset === undefined;
    return readsFiles && !isCertain ? 'notChecked' : 'invalidSql';
  }

  /** For SQL that is only ever run, and so may be a PIVOT, which DuckDB makes into several statements. */
  async #describeIfSingle(query: Sql): Promise<Returned> {
    return this.session.describe(query).catch((error: unknown) => {
      const isScript = messageOf(error).includes('Cannot prepare multiple statements');
      throw isScript ? new NeedsData('Its columns follow from the data, as those of a PIVOT do.') : error;
    });
  }

  async #bindQueries(): Promise<void> {
    const { step, session } = this;
    const whole = { asset: step.key };
    const inputs = Object.entries(step.inputs).map(([name, { asset }]) => [name, emptyTable(name, asset)]);
    const queries = this.#call(whole, () => {
      // The planner makes this call, for the fingerprint.
      step.code(this.#context());
      return step.queries(Object.fromEntries(inputs), this.#context());
    });
    const unbound: string[] = [];
    const readsUnbound = (query: Sql): boolean => isSql(query) && unbound.some((name) => query.text.includes(name));
    for (const [name, query] of Object.entries(queries?.shared ?? {})) {
      const create = async (rows: Sql): Promise<true> => {
        await this.#describeIfSingle(rows);
        // The line break ends a comment on the query's last line.
        await session.run(sql`CREATE TEMP TABLE ${sql.id(name)} AS FROM (${rows}
          ) LIMIT 0`);
        return true;
      };
      if (readsUnbound(query) || !(await this.#bindSql(whole, query, create))) unbound.push(sql.id(name).text);
    }
    for (const [name, query] of Object.entries(queries?.outputs ?? {})) {
      const asset = step.outputs[name];
      if (!asset) this.#add('unknownOutput', { ...whole, message: noSuchOutput(step, name) });
      else if (!readsUnbound(query)) await this.#bindOutput(name, asset, query);
    }
  }

  async #bindOutput(name: string, asset: Asset, query: Sql): Promise<void> {
    const subject = { asset: asset.key };
    const { compiled, partitioning } = this.step;
    // Inference has bound the same SQL, unless that follows from the partition or from a file that may have changed.
    const isBound =
      asset.isInferred && partitioning.isWhole && !compiled.failure && filesOfSql(query.text).reads.length === 0;
    const inferred = isBound ? compiled.returned(name) : undefined;
    const returned = await this.#bindSql(subject, query, async (rows) => inferred ?? this.session.describe(rows));
    if (this.step.compiled.failure || (this.step.isView && asset.isInferred)) return;
    const message = returned && (columnMismatch(asset, returned) ?? typeMismatch(asset, returned, this.trial.isMadeUp));
    if (message) this.#add('schemaMismatch', { ...subject, ...locationInSql(query, undefined), message });
  }

  async #bindCheck(output: string, asset: Asset, rule: Check): Promise<void> {
    const subject = { asset: asset.key, check: rule.name };
    const query = this.#call(subject, () => {
      const table = emptyTable(output, asset);
      if (rule.kind === 'acceptedValues') return { offenders: strayValues(rule, table) };
      if (rule.kind === 'references')
        return { offenders: orphans(rule, table, emptyRelation(rule.target.asset.columns)) };
      if (rule.kind === 'lazyReferences') {
        const target = all(targetOf(asset, rule));
        return {
          offenders: orphans({ ...rule, kind: 'references', target }, table, emptyRelation(target.asset.columns)),
        };
      }
      if (rule.kind !== 'sql') return undefined;
      const lookUp = (kind: 'input' | 'output') => (name: string) =>
        emptyTable(name, askedTable(this.step, kind, name));
      const context = { table, input: lookUp('input'), output: lookUp('output'), partition: this.#partition() };
      return { offenders: rule.offenders(context) };
    });
    if (query) await this.#bindSql(subject, query.offenders, (rows) => this.#describeIfSingle(rows));
  }
}
