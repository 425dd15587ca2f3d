// Brings the products up to date after a change. A reduction blocks its thread, so it gets a process of its own.
import { type ChildProcess, fork } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { describeError } from "../base/errors.js";
import { packagePath } from "../base/package.js";
import { CORRECTIONS_FILE, correctionsHash } from "../engine/corrections/file.js";
import { regradeBeams } from "../engine/pulsar/search.js";
import { lastRun, postedProgress } from "../engine/tasks/run-record.js";
import { FolderBusyError, type Store } from "../engine/tasks/store.js";
import { isWatched, watchFault } from "../engine/watch/presence.js";
import type { Status } from "./protocol.js";

// Edits come in bursts, and another run may hold the folder.
const PAUSE_MILLISECONDS = 250;

export class Updater {
  private readonly due = { products: false, grades: false };
  private timer?: NodeJS.Timeout;
  private child?: ChildProcess;
  private fault?: string;
  private isClosed = false;

  constructor(private readonly store: Store) {}

  request(what: keyof Updater["due"]): void {
    this.due[what] = true;
    this.fault = undefined;
    this.schedule();
  }

  get status(): Omit<Status, "version"> {
    const isBusy = this.due.products || this.due.grades || this.child || this.store.isLocked();
    const progress = isBusy ? (postedProgress(this.store) ?? { done: 0, total: 1, activity: "starting" }) : undefined;
    const watched = isWatched(this.store.folder);
    const standing = watched ? watchFault(this.store.folder) : isBusy ? undefined : this.staleness();
    return { progress, watched, fault: this.fault ?? standing };
  }

  /** The page lists the corrections beside the products, so it must say when those do not have them yet. */
  private staleness(): string | undefined {
    const { folder } = this.store;
    const followed = lastRun(this.store)?.corrections;
    if (followed === undefined || followed === correctionsHash(folder)) return undefined;
    return `${CORRECTIONS_FILE} has changed since the products were made. Press Redo on any of them, or use nightmill run.`;
  }

  /** A run that is stopped resumes where it was, so nothing is lost. */
  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.child?.kill();
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => this.act() || this.schedule(), PAUSE_MILLISECONDS);
  }

  /** Returns false if the folder is busy. */
  private act(): boolean {
    const { due, store } = this;
    if (this.child || store.isLocked()) return false;
    try {
      if (isWatched(store.folder)) writeFileSync(store.statePath("wake"), String(Date.now()));
      else if (due.products) this.reduce();
      else if (due.grades) this.regrade();
    } catch (error) {
      if (error instanceof FolderBusyError) return false;
      this.fault = describeError(error);
    }
    due.products = due.grades = false;
    return true;
  }

  private regrade(): void {
    const unlock = this.store.lock();
    try {
      regradeBeams(this.store);
    } finally {
      unlock();
    }
  }

  private reduce(): void {
    const folder = lastRun(this.store)?.folder;
    if (!folder || !existsSync(folder)) {
      this.fault = "The change is saved, but the night's last run cannot be repeated from here. Use nightmill run.";
      return;
    }
    const child = fork(packagePath("dist/web/update-worker.js"), [this.store.folder], {
      cwd: folder,
      stdio: ["ignore", "ignore", "inherit", "ipc"],
      execArgv: [],
    });
    this.child = child;
    child.on("message", (fault) => {
      this.fault = `The change is saved, but the night could not be reduced. ${fault}`;
    });
    child.on("error", (error) => {
      [this.fault, this.child] = [describeError(error), undefined];
    });
    child.on("close", (code, signal) => {
      if (code !== 0)
        this.fault ??= `The reduction stopped (${signal ?? `status ${code}`}). Use nightmill run to resume it.`;
      this.child = undefined;
    });
  }
}
