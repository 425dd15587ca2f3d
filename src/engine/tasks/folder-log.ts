import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { hashFile, hashText, isSameFile, moveIntoPlace, stampIfAny, writeDurably } from "../../base/files.js";
import { counted } from "../../base/format.js";
import { type Finding, warning } from "../../steps/step.js";
import { readCsv } from "../../text/csv.js";
import { isCurrent, type LogHistory, mergeOlderCopy, withVersion } from "../log/log-history.js";
import { readRecord } from "../log/memo.js";
import { type Baseline, editableCells, type Night, type NightOptions } from "../log/night.js";
import type { Store } from "./store.js";

/** What nightmill knows of the log that it wrote last. */
interface LogState {
  readonly cells: Baseline;
  readonly hash?: string;
  /** True if it followed a log from elsewhere, and so holds no edits of its own. */
  readonly borrowed?: boolean;
  readonly history?: LogHistory;
}

const STATE_FILE = "log-baseline.json";

/** If a run was killed between writing the state and the log, the log on disk goes with the earlier state. */
function readState(store: Store): LogState | undefined {
  const stored = readRecord<LogState & { replaces?: string; earlier?: LogState }>(store.statePath(STATE_FILE));
  if (!stored) return undefined;
  const { replaces, earlier, ...state } = stored;
  return replaces && replaces === stampIfAny(store.logPath) ? earlier : state;
}

/** The hash of log.csv as nightmill last wrote it. */
export function writtenLogHash(store: Store): string | undefined {
  return readState(store)?.hash;
}

/** What nightmill last wrote in the editable cells. Whatever differs from it is the user's edit. */
export function logBaseline(store: Store): Baseline | undefined {
  return readState(store)?.cells;
}

/** An output folder's log, from when a run reads it until that run has written it anew. */
export class FolderLog {
  readonly source: NightOptions["log"];
  readonly findings: Finding[] = [];
  private readonly stamp?: string;
  private readonly state?: LogState;
  private readonly history?: LogHistory;
  private readonly isAsWritten: boolean;

  /** `other` is a log to follow in its place. */
  constructor(
    private readonly store: Store,
    other?: string,
  ) {
    const path = store.logPath;
    this.stamp = stampIfAny(path);
    this.state = readState(store);
    this.isAsWritten = this.stamp !== undefined && hashFile(path) === this.state?.hash;
    if (other !== undefined && !isSameFile(other, path)) this.source = { path: other, complete: true };
    else if (this.stamp) {
      const history = isCurrent(this.state?.history) ? this.state.history : undefined;
      const merged = history && !this.isAsWritten ? mergeOlderCopy(path, readCsv(path, "file"), history) : undefined;
      this.source = { path, baseline: this.state?.cells, table: merged?.table };
      this.history = merged?.history ?? history;
      if (merged) {
        const message = `The log was saved without its newest ${counted(merged.restored.length, "row")}, and so was taken for an older copy. Your changes were kept, and the rest brought up to date. To leave a frame out, set its use to no.`;
        this.findings.push(warning(message, path));
      }
    }
  }

  /** Returns false, and leaves the log alone, if someone has saved it since it was read. */
  write({ logText, baseline, frames }: Night): boolean {
    const { store, state } = this;
    const isUntouched = (): boolean => stampIfAny(store.logPath) === this.stamp;
    if (!isUntouched()) return false;
    const unchanged = this.stamp !== undefined && readFileSync(store.logPath, "utf8") === logText;
    const borrowed = this.source?.complete;
    const draft = join(store.scratch, "log.csv");
    if (!unchanged) writeDurably(draft, logText);
    // The folder's own log may hold edits that the other one lacks.
    const isPutAside = borrowed && !unchanged && !(this.isAsWritten && state?.borrowed);
    // The names are as they will be read back.
    const rows = Object.fromEntries(frames.map((frame) => [frame.file.trim().normalize("NFC"), editableCells(frame)]));
    const history = withVersion(this.history, rows, store.provisional);
    const next: LogState = { cells: baseline, hash: hashText(logText), borrowed, history };
    const save = (value: object | undefined): void =>
      writeDurably(store.statePath(STATE_FILE), JSON.stringify(value ?? { cells: {} }), store.scratch);
    store.confirmLock();
    save(unchanged ? next : { ...next, replaces: this.stamp, earlier: state });
    if (unchanged) return true;
    if (!isUntouched()) {
      save(state);
      return false;
    }
    if (isPutAside && existsSync(store.logPath)) store.supersede("log.csv");
    moveIntoPlace(draft, store.logPath);
    return true;
  }
}
