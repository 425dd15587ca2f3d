// An output folder as the console sees it. Only what is listed here can be asked for.
import { lstatSync } from "node:fs";
import { join, resolve } from "node:path";
import { HTTPException } from "hono/http-exception";
import { hashText, stampIfAny } from "../base/files.js";
import { CORRECTIONS_FILE } from "../engine/corrections/file.js";
import { findFile } from "../engine/log/log-file.js";
import { readRecord } from "../engine/log/memo.js";
import { CANDIDATES_FILE } from "../engine/pulsar/results.js";
import type { FrameSummary, Summary } from "../engine/summary.js";
import { readLeftovers } from "../engine/tasks/leftovers.js";
import { lastRun } from "../engine/tasks/run-record.js";
import { Store, type TaskRecord } from "../engine/tasks/store.js";
import type { Plot } from "../steps/step.js";
import type { Problem, Product, Task } from "./protocol.js";

const OWN_FILE = /^(products|calibrations|\.nightmill\/leftovers\/[^/\\]+)\/[^/\\]+\.fits$/;

export function notFound(what: string): HTTPException {
  return new HTTPException(404, { message: `${what} is not part of this night.` });
}

/** The folder as its last finished run left it. */
export class Snapshot {
  readonly frames: ReadonlyMap<string, FrameSummary>;
  readonly problems: readonly Problem[];
  readonly products: Product[] = [];
  readonly tasks = new Map<string, Task>();
  private readonly plots = new Map<string, readonly Plot[]>();
  /** The folder to which the frames' names are relative. */
  private readonly base: string;

  constructor(private readonly store: Store) {
    const summary = readRecord<Summary>(join(store.folder, "summary.json"));
    this.base = lastRun(store)?.folder ?? process.cwd();
    this.frames = new Map(summary?.frames.map((frame) => [frame.file, frame]));
    this.problems = summary?.problems ?? [];
    const own = summary?.products.filter(({ path }) => OWN_FILE.test(path)) ?? [];
    const records = new Map(own.map(({ path }) => [path, store.readTask(path)]));
    const owners = new Map<string, TaskRecord>();
    for (const record of records.values())
      for (const { path } of record?.extras ?? []) owners.set(path, record as TaskRecord);
    for (const product of own) {
      const record = records.get(product.path) ?? owners.get(product.path);
      const { plots = [], overlays } = record?.extras.find(({ path }) => path === product.path) ?? record ?? {};
      const task = record?.path ?? product.path;
      this.plots.set(product.path, plots);
      this.products.push({ ...product, exists: true, task, traces: overlays, plots: plots.map(({ title }) => title) });
      if (task !== product.path) continue;
      const steps = Object.fromEntries(record?.history.map(({ step, values }) => [step, values]) ?? []);
      this.tasks.set(task, { frames: this.named(record?.given ?? product.inputs), steps });
    }
    this.addFailures();
  }

  /** A reused record names its frames as an earlier run did. */
  private named(files: readonly string[]): string[] {
    return files.flatMap((file) => (this.frames.has(file) ? file : (findFile(file, [...this.frames.keys()]) ?? [])));
  }

  private addFailures(): void {
    for (const { path, kind, object, given, steps, extras } of readLeftovers(this.store)) {
      if (this.tasks.has(path)) continue;
      const shared = { object, verdict: "failed" as const, task: path, plots: [] };
      this.tasks.set(path, { frames: this.named(given), steps: Object.fromEntries(steps.map((step) => [step, {}])) });
      this.products.push({ ...shared, path, kind, exists: false, inputs: given, qa: {} });
      for (const { overlays, ...extra } of extras.filter((each) => OWN_FILE.test(each.path)))
        this.products.push({ ...shared, ...extra, exists: true, traces: overlays });
    }
  }

  product(path: string): Product | undefined {
    return this.products.find((each) => each.path === path);
  }

  task(path: string): Task {
    const task = this.tasks.get(path);
    if (!task) throw notFound(path);
    return task;
  }

  plot(path: string, index: number): Plot {
    const plot = this.plots.get(path)?.[index];
    if (!plot) throw notFound(`That plot of ${path}`);
    return plot;
  }

  /** Where a frame or product lies on disk. A raw frame may be a link, as the run followed it; a product may not. */
  locate(name: string): string {
    if (this.frames.has(name)) return resolve(this.base, name);
    const path = join(this.store.folder, name);
    if (this.product(name)?.exists && lstatSync(path, { throwIfNoEntry: false })?.isFile()) return path;
    throw notFound(name);
  }
}

export class NightFolder {
  readonly store: Store;
  private held?: { stamp: string; snapshot: Snapshot };

  constructor(output: string) {
    this.store = new Store(resolve(output));
  }

  private stampOf(...names: string[]): string {
    return names.map((name) => stampIfAny(join(this.store.folder, name))).join();
  }

  get version(): string {
    return hashText(this.stampOf("summary.json", "log.csv", CORRECTIONS_FILE, CANDIDATES_FILE)).slice(0, 16);
  }

  get snapshot(): Snapshot {
    const stamp = this.stampOf("summary.json", ".nightmill/run.json");
    if (this.held?.stamp !== stamp) this.held = { stamp, snapshot: new Snapshot(this.store) };
    return this.held.snapshot;
  }
}
