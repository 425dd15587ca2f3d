import { join } from "node:path";
import { userMessage } from "../../base/errors.js";
import { hashFile, stampIfAny } from "../../base/files.js";
import { CORRECTIONS_FILE } from "../corrections/file.js";
import type { RunOptions } from "../run.js";
import { writtenLogHash } from "../tasks/folder-log.js";
import type { Store } from "../tasks/store.js";

type Stamps = Record<string, string | undefined>;

const same = (a: Stamps, b: Stamps): boolean => JSON.stringify(a) === JSON.stringify(b);

/** The files by which a person, or the console, steers a watch. */
export class Controls {
  private readonly paths: string[];
  private latest: Stamps;
  private previous: Stamps;
  private followed: Stamps;

  constructor(
    private readonly store: Store,
    { log, instrument }: RunOptions,
  ) {
    const own = [store.logPath, join(store.folder, CORRECTIONS_FILE), store.statePath("wake")];
    this.paths = [...own, ...[log, instrument].filter((path) => path !== undefined)];
    this.latest = this.previous = this.followed = this.stamps();
  }

  private stamps(): Stamps {
    return Object.fromEntries(this.paths.map((path) => [path, stampIfAny(path)]));
  }

  /** One is "saving" until two looks agree. Half a log would read as a log whose last rows were deleted. */
  look(): "followed" | "saving" | "changed" {
    [this.previous, this.latest] = [this.latest, this.stamps()];
    if (!same(this.previous, this.latest)) return "saving";
    return same(this.latest, this.followed) ? "followed" : "changed";
  }

  /** Notes that a pass has dealt with what the last look saw. The log that the pass wrote calls for no further one. */
  markFollowed(): void {
    const { logPath } = this.store;
    const stamp = stampIfAny(logPath);
    try {
      if (hashFile(logPath) === writtenLogHash(this.store)) this.latest = { ...this.latest, [logPath]: stamp };
    } catch (error) {
      // There may be no log, or no way to read it just now.
      if (!userMessage(error)) throw error;
    }
    this.followed = this.latest;
  }
}
