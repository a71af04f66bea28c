// Runs one step on the lake's data as a worker would, into a scratch folder.

import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { Candidate, describeNewFile } from '../../build/candidate.js';
import { ChecksFailed, runChecks } from '../../build/check.js';
import { ChunkBuilder } from '../../build/chunk.js';
import type { Written } from '../../build/transform.js';
import type { Finding } from '../../common/diagnostics.js';
import type { Run } from '../../common/run.js';
import { all } from '../../define/inputs.js';
import type { Asset, Step } from '../../define/model.js';
import { ALL_TIME } from '../../define/partitions.js';
import { FULL_RANGE, rangeId, rowsIn } from '../../define/ranges.js';
import { removeFolder } from '../../engine/scratch.js';
import type { Sql } from '../../engine/sql.js';
import { tableSchema } from '../../lake/asset-table.js';
import { Lake } from '../../lake/lake.js';
import type { CheckResult } from '../../lake/provenance.js';
import { Scanner } from '../../lake/scan.js';
import { Cutter, chunkRowsOf } from '../../plan/cuts.js';
import { Inputs, type Reading } from '../../plan/inputs.js';
import { Sources } from '../../plan/listings.js';
import { type Subject, type WantedChunk, WHOLE_CHUNK, wanted } from '../../plan/staleness.js';
import type { Workspace } from '../../plan/workspace.js';
import { Overlay } from './overlay.js';
import { type PreviewSurvey, surveyPreview } from './survey.js';

/** What one partition of one table would hold. */
export interface Outcome {
  candidate: Candidate;
  checks: CheckResult[];
}

/** With `previous()` as the preview itself has made it, so that a running total follows the new code. */
class PreviewInputs extends Inputs {
  earlier: readonly Candidate[] = [];

  override async scan(scanner: Scanner, reading: Reading): Promise<Sql> {
    const own = this.earlier.find(({ asset }) => asset === reading.asset);
    return own ? rowsIn(await own.rows(), reading.narrowing) : super.scan(scanner, reading);
  }
}

export class Preview {
  /** For a step that reads its own past: the last partition of each series. */
  readonly #latest = new Map<string, Candidate[]>();

  private constructor(
    readonly workspace: Workspace,
    /** The same, with a lake that takes writes and forgets them. */
    readonly sandbox: Workspace,
    readonly step: Step,
    readonly run: Run,
    readonly survey: PreviewSurvey,
    readonly folder: string,
    readonly signal: AbortSignal,
  ) {}

  static use<T>(
    workspace: Workspace,
    step: Step,
    run: Run,
    signal: AbortSignal,
    use: (preview: Preview) => Promise<T>,
  ): Promise<T> {
    return workspace.engine.withFolder(async (folder) => {
      const lake = new Lake(new Overlay(workspace.lake.store, join(folder, 'lake')), workspace.engine);
      const sandbox = { ...workspace, lake, sources: new Sources(lake, workspace.code, workspace.settings) };
      const survey = await surveyPreview(workspace, sandbox.sources, step, run, signal);
      return use(new Preview(workspace, sandbox, step, run, survey, folder, signal));
    });
  }

  /** Builds and checks a partition, and lends the outcome for each table. Call it for the oldest first. */
  async partition(partition: string, use: (outcomes: Outcome[]) => Promise<void>): Promise<void> {
    const { workspace, step, run, signal } = this;
    const { view } = this.survey;
    const subject = { step, partition, state: view.state, code: workspace.code.forRun(run.id), run, isForced: true };
    const inputs = new PreviewInputs(workspace.lake, view, subject);
    const series = step.partitioning.series(partition);
    inputs.earlier = this.#latest.get(series) ?? [];

    const folder = await mkdtemp(join(this.folder, 'partition-'));
    const builder = new ChunkBuilder(this.sandbox, inputs, { signal, progress() {} }, folder);
    const chunks: Record<string, Written>[] = [];
    for (const chunk of await this.#chunks(subject, inputs)) chunks.push((await builder.write(chunk)).outputs);
    const outputs: Record<string, Candidate> = {};
    const findings: Record<string, Finding[]> = {};
    for (const [name, asset] of Object.entries(step.outputs)) {
      const files = chunks.flatMap((chunk) => chunk[name]?.files ?? []);
      outputs[name] = new Candidate(
        asset,
        partition,
        files.map((file) => describeNewFile(asset, file, 'scratch')),
      );
      findings[name] = chunks.flatMap((chunk) => chunk[name]?.findings ?? []);
    }
    const results = await this.#check(inputs, outputs, findings);
    await use(Object.entries(outputs).map(([name, candidate]) => ({ candidate, checks: results[name] ?? [] })));
    if (step.readsItself) this.#latest.set(series, Object.values(outputs));
    else await removeFolder(folder);
  }

  async #chunks(subject: Subject, inputs: Inputs): Promise<WantedChunk[]> {
    const { chunkBy } = this.step;
    const ranges = chunkBy && (await new Cutter(this.workspace, inputs, this.signal).cut([FULL_RANGE], false));
    const cuts = ranges?.map((range) => ({ ...WHOLE_CHUNK, id: rangeId(chunkBy?.scale, range) }));
    return (this.survey.listing?.get(subject.partition) ?? cuts ?? [WHOLE_CHUNK]).map((chunk) =>
      wanted(subject, chunk),
    );
  }

  #check(
    inputs: Inputs,
    outputs: Record<string, Candidate>,
    findings: Record<string, Finding[]>,
  ): Promise<Record<string, CheckResult[]>> {
    const { workspace, step, signal } = this;
    const whole = (scanner: Scanner, asset: Asset): Promise<Sql> =>
      scanner.scan(workspace.lake.table(asset.key), tableSchema(asset), inputs.view.filesRead(all(asset), ALL_TIME));
    return Scanner.use(signal, (scanner) =>
      workspace.engine.withSession(
        (session) =>
          runChecks({
            ...{ step, session, outputs, findings },
            partition: inputs.subject.partition,
            input: (name) => inputs.whole(scanner, name),
            target: (asset) => whole(scanner, asset),
            allowance: workspace.code.allowanceOf(step),
            hasPassed: () => false,
            chunkRows: chunkRowsOf(workspace),
            strict: false,
            progress() {},
          }).catch((error: unknown) => {
            if (error instanceof ChecksFailed) return error.results;
            throw error;
          }),
        signal,
      ),
    );
  }
}
