// The metrics of each asset, which the SDK serves beside its own.
import { setTimeout as sleep } from 'node:timers/promises';
import type { MetricCounter, MetricGauge, MetricHistogram, MetricMeter } from '@temporalio/common';
import { viewLake } from '../core/plan/lake-view.js';
import { lastBuiltAt, tableTotals } from '../core/plan/report.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { AttemptRecord } from '../core/runs/history/steps.js';

const UPDATE_MS = 1000;
/** Other workers build too, so every table is read again this often. */
const REREAD_MS = 60_000;

export const DURATION_METRIC = 'ingot_asset_duration_seconds';
export const DURATION_BUCKETS = [0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600, 14_400];

export class AssetMetrics {
  readonly #duration: MetricHistogram;
  readonly #failures: MetricCounter;
  readonly #failedAttempts: MetricCounter;
  readonly #rows: MetricGauge;
  readonly #age: MetricGauge;
  /** The keys of the assets whose tables must be read again. */
  readonly #changed = new Set<string>();
  readonly #builtAt = new Map<string, number>();
  readonly #stopping = new AbortController();
  #updating: Promise<void> | undefined;

  constructor(
    readonly workspace: Workspace,
    meter: MetricMeter,
  ) {
    this.#duration = meter.createHistogram(DURATION_METRIC, 'float', undefined, 'How long attempts took');
    this.#failures = meter.createCounter('ingot_asset_failures_total', undefined, 'Partitions that failed');
    this.#failedAttempts = meter.createCounter('ingot_asset_failed_attempts_total', undefined, 'Attempts that failed');
    this.#rows = meter.createGauge('ingot_asset_rows', 'int', undefined, 'Rows in the table');
    this.#age = meter.createGauge('ingot_asset_age_seconds', 'int', undefined, 'Time since a partition was last built');
  }

  record({ step, chunk, outcome, startedAt, endedAt }: AttemptRecord): void {
    if (endedAt === undefined) return;
    const outputs = this.workspace.graph.steps.find(({ key }) => key === step)?.outputs ?? {};
    for (const { key: asset } of Object.values(outputs)) {
      if (outcome === 'failed') (chunk === null ? this.#failures : this.#failedAttempts).add(1, { asset });
      if (chunk !== null) this.#duration.record((Date.parse(endedAt) - Date.parse(startedAt)) / 1000, { asset });
      if (outcome === 'built') this.#changed.add(asset);
    }
  }

  start(): void {
    // Prometheus sees no increase in a counter that first appears with 1.
    for (const { key: asset } of this.workspace.graph.assets)
      for (const counter of [this.#failures, this.#failedAttempts]) counter.add(0, { asset });
    this.#updating = this.#keepUpdating();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#updating;
  }

  async #keepUpdating(): Promise<void> {
    const { signal } = this.#stopping;
    for (let rereadAt = 0; !signal.aborted; await sleep(UPDATE_MS, undefined, { signal }).catch(() => {})) {
      if (Date.now() >= rereadAt) {
        for (const { key } of this.workspace.graph.assets) this.#changed.add(key);
        rereadAt = Date.now() + REREAD_MS;
      }
      await this.#readChanged(signal);
      for (const [asset, builtAt] of this.#builtAt)
        this.#age.set(Math.max(0, Math.round((Date.now() - builtAt) / 1000)), { asset });
    }
  }

  /** A table that cannot be read keeps its last figures, so its age goes on rising. */
  async #readChanged(signal: AbortSignal): Promise<void> {
    const { graph, lake } = this.workspace;
    for (const asset of graph.assets.filter(({ key }) => this.#changed.delete(key))) {
      const view = signal.aborted ? undefined : await viewLake(lake, [asset]).catch(() => undefined);
      if (!view) continue;
      this.#rows.set(tableTotals(view, asset).rows, { asset: asset.key });
      const builtAt = lastBuiltAt(view.state(asset));
      if (builtAt !== undefined) this.#builtAt.set(asset.key, Date.parse(builtAt));
    }
  }
}
