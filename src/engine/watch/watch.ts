// A watch is a run made again whenever its inputs change. Reuse by hash makes each pass redo only what is new.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describeError, InputError, userMessage } from "../../base/errors.js";
import { stampIfAny } from "../../base/files.js";
import { SETTABLE } from "../../steps/index.js";
import { parseSettings } from "../../steps/settings.js";
import { warning } from "../../steps/step.js";
import { CalibrationService } from "../caldb/service.js";
import { Memo, readRecord } from "../log/memo.js";
import { chosenInstrument, type Pass, type RunOptions, type RunResult, runPass } from "../run.js";
import type { Summary } from "../summary.js";
import type { Setbacks } from "../tasks/execute.js";
import { FolderBusyError, type Lock } from "../tasks/lock.js";
import { Store } from "../tasks/store.js";
import { Arrivals, type Look } from "./arrivals.js";
import { Controls } from "./controls.js";
import { announceWatch, postWatchFault } from "./presence.js";

const LONGEST_POLL_MILLISECONDS = 250;
/** A large or distant folder is looked at less often, so that looking takes no more than this share of the time. */
const LOOKING_SHARE = 0.05;
/** In settling times: the first wait before failed work is tried again unasked, and the longest. */
const RETRY = { first: 30, longest: 960 };

export interface WatchOptions extends Omit<RunOptions, "dryRun" | "redo"> {
  /** How long a file must be unchanged before it is read. */
  readonly settleSeconds: number;
  /** The watch ends when this aborts, at this time, or when no frame has followed the last for this long. */
  readonly signal?: AbortSignal;
  readonly until?: Date;
  readonly idleSeconds?: number;
  readonly afterwards?: Pass["afterwards"];
  readonly onStart?: () => void;
  readonly onPass?: (result: RunResult) => void;
  /** Hears once of each thing that holds the watch up. */
  readonly onNotice?: (message: string, severity: "waiting" | "error") => void;
}

class Watch {
  private readonly store: Store;
  private readonly arrivals: Arrivals;
  private readonly controls: Controls;
  private readonly settleMilliseconds: number;
  private readonly setbacks: Setbacks = new Map();
  private presence?: Lock;
  private memo?: { readonly instrumentStamp?: string; readonly value: Memo };
  /** That of the files which the last pass was given. */
  private signature?: string;
  private retry?: { readonly at: number; readonly wait: number };
  private fault?: string;
  private awaited = new Set<string>();
  private pollMilliseconds: number;

  constructor(private readonly options: WatchOptions) {
    this.settleMilliseconds = 1000 * options.settleSeconds;
    this.pollMilliseconds = Math.min(LONGEST_POLL_MILLISECONDS, this.settleMilliseconds / 2);
    this.store = new Store(options.output);
    const { frames = [] } = readRecord<Summary>(join(options.output, "summary.json")) ?? {};
    const reduced = new Set(frames.map(({ file }) => file));
    this.arrivals = new Arrivals(options.inputs, options.output, this.settleMilliseconds, reduced);
    this.controls = new Controls(this.store, options);
  }

  async run(): Promise<RunResult> {
    // A mistyped input should not leave an output folder behind.
    let look: Look | undefined = this.arrivals.look();
    this.presence = announceWatch(this.options.output);
    try {
      this.setFault();
      this.options.onStart?.();
      while (!this.isOver(look)) {
        look = await this.step();
        await sleep(this.pollMilliseconds, undefined, { signal: this.options.signal }).catch(() => undefined);
      }
      return await this.lastPass();
    } finally {
      this.presence.release();
    }
  }

  private isOver(look: Look | undefined): boolean {
    const { signal, until, idleSeconds = Infinity } = this.options;
    const hasBegun = look !== undefined && this.signature !== undefined;
    const isIdle = hasBegun && look.quietMilliseconds >= 1000 * idleSeconds && look.unfinished.size === 0;
    return !!signal?.aborted || isIdle || Date.now() >= (until?.getTime() ?? Infinity);
  }

  /** Someone may delete the output folder, to start afresh. */
  private stayPresent(): void {
    if (this.presence?.isHeld()) return;
    this.presence?.release();
    this.presence = announceWatch(this.options.output);
    this.signature = undefined;
  }

  private complain(message: string, severity: "waiting" | "error"): void {
    if (message !== this.fault) this.options.onNotice?.(message, severity);
    this.setFault(message);
  }

  private setFault(message?: string): void {
    this.fault = message;
    postWatchFault(this.options.output, message);
  }

  private look(): Look {
    const started = performance.now();
    const look = this.arrivals.look();
    const shortest = Math.min(LONGEST_POLL_MILLISECONDS, this.settleMilliseconds / 2);
    this.pollMilliseconds = Math.max(shortest, Math.min(5000, (performance.now() - started) / LOOKING_SHARE));
    for (const [file, why] of look.unfinished)
      if (!this.awaited.has(file)) this.options.onNotice?.(`${file}: ${why}.`, "waiting");
    this.awaited = new Set([...look.unfinished.keys(), ...look.settling.filter((file) => this.awaited.has(file))]);
    return look;
  }

  /** Makes a pass if one is due. No fault ends the watch: the night goes on, and the observer may mend it. */
  private async step(): Promise<Look | undefined> {
    let look: Look;
    try {
      this.stayPresent();
      look = this.look();
    } catch (error) {
      if (!userMessage(error)) throw error;
      this.complain(describeError(error), "waiting");
      return undefined;
    }
    const controls = this.controls.look();
    if (controls === "saving" || look.isRewriting || !hasData(look)) return look;
    const isRetry = performance.now() >= (this.retry?.at ?? Infinity);
    if (controls === "followed" && look.signature === this.signature && !isRetry) return look;

    if (controls === "changed" || isRetry) this.setbacks.clear();
    let failed = true;
    try {
      const result = await this.pass(look, false);
      failed = result.summary.problems.some(({ severity }) => severity === "error");
      this.setFault();
    } catch (error) {
      const isBusy = error instanceof FolderBusyError;
      this.complain(describeError(error), isBusy ? "waiting" : "error");
      if (isBusy) return look;
    }
    this.signature = look.signature;
    this.controls.markFollowed();
    this.planRetry(failed, isRetry);
    return look;
  }

  /** A full disk or a lost file server mends with no change that a watch could see. */
  private planRetry(failed: boolean, wasRetry: boolean): void {
    if (failed && this.retry && !wasRetry) return;
    const wait = Math.min(RETRY.longest, this.retry ? 2 * this.retry.wait : RETRY.first);
    this.retry = failed ? { wait, at: performance.now() + wait * this.settleMilliseconds } : undefined;
  }

  private async pass({ inputs, settling }: Look, isLast: boolean): Promise<RunResult> {
    const { instrument, afterwards, onPass } = this.options;
    const instrumentStamp = instrument && stampIfAny(instrument);
    if (!this.memo || this.memo.instrumentStamp !== instrumentStamp)
      this.memo = { instrumentStamp, value: new Memo(this.store.statePath("measurements.json")) };
    const message = "It was still being written when the watch ended, and was left out. Run again once it is whole.";
    const findings = isLast ? settling.map((file) => warning(message, file)) : [];
    const { setbacks, memo } = this;
    const pass = { inputs, findings, provisional: true, isLast, memo: memo.value, setbacks, afterwards };
    const result = await runPass(this.options, pass);
    if (!isLast) onPass?.(result);
    return result;
  }

  /** Takes all that a run would take, and tries again whatever failed. */
  private async lastPass(): Promise<RunResult> {
    this.setbacks.clear();
    if (this.arrivals.look(true).settling.length > 0) await sleep(this.settleMilliseconds + 1);
    for (;;) {
      const look = this.arrivals.look(true);
      if (!hasData(look)) throw new InputError(`No FITS file arrived in ${this.options.inputs.join(", ")}.`);
      try {
        if (this.controls.look() !== "saving") return await this.pass(look, true);
      } catch (error) {
        if (!(error instanceof FolderBusyError)) throw error;
        this.complain(error.message, "waiting");
      }
      await sleep(this.pollMilliseconds);
    }
  }
}

const hasData = ({ inputs }: Look): boolean => inputs.files.length + inputs.recordings.length > 0;

/** Keeps `output` up to date with a night that is still arriving, and returns the result of the last pass. */
export async function watchNight(options: WatchOptions): Promise<RunResult> {
  // A mistake in these must show now, and not when the first frame arrives.
  parseSettings(options.set ?? [], SETTABLE);
  await chosenInstrument(options);
  new CalibrationService({ config: options.config, database: options.caldb }).list();
  if (options.log !== undefined && !stampIfAny(options.log))
    throw new InputError(`${options.log}: it does not exist. Check the path.`);
  if (options.queue && options.queue !== "local")
    await (await import("../queues/spread.js")).spreadOver(options.queue, options);
  return new Watch(options).run();
}
