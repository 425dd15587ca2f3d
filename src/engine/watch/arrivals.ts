// Folders are polled, because a file server tells no client of what another client writes.
import { statSync } from "node:fs";
import { fileStamp, hashValue } from "../../base/files.js";
import { expandLists, type FileKind, type Inputs, kindOfFile, searchPaths } from "../log/inputs.js";
import { whyUnfinished } from "./unfinished.js";

/** A file that does not look whole is awaited this many times longer. Then it is taken as it is, as a run would take it. */
const PATIENCE = 30;

interface Sighting {
  readonly stamp: string;
  readonly kind: FileKind;
  /** When it last changed, by the steady clock. */
  readonly since: number;
  /** Whether it was taken in an earlier state, or before a restart. */
  readonly wasTaken: boolean;
  isTaken?: boolean;
  /** Set once it has been still for long enough to be worth opening. */
  opened?: { readonly doubt?: string };
}

export interface Look {
  /** The files that are ready. */
  readonly inputs: Required<Inputs>;
  /** Changes when they do. */
  readonly signature: string;
  /** Files that have only just changed. */
  readonly settling: string[];
  /** Files that are still but do not look whole, each with the reason. */
  readonly unfinished: Map<string, string>;
  /** True while a file that was once taken is not ready. A pass would only drop it, and the next put it back. */
  readonly isRewriting: boolean;
  /** Since any frame or recording changed. */
  readonly quietMilliseconds: number;
}

/** Tells which files of a growing night are ready to be reduced. */
export class Arrivals {
  private sightings = new Map<string, Sighting>();
  private readonly rewrittenSince = new Map<string, number>();
  private lastChange = performance.now();

  /** `reduced` are the files that the output was made from, before a restart. */
  constructor(
    private readonly raw: readonly string[],
    private readonly output: string,
    private readonly settleMilliseconds: number,
    private readonly reduced: ReadonlySet<string> = new Set(),
  ) {}

  private sight(file: string, now: number): Sighting {
    const [stamp, earlier] = [fileStamp(file), this.sightings.get(file)];
    if (earlier?.stamp === stamp) return earlier;
    const kind = kindOfFile(file, true);
    if (kind !== "passedOver") this.lastChange = now;
    const isOld = !earlier && Date.now() - statSync(file).ctimeMs > PATIENCE * this.settleMilliseconds;
    const wasTaken = earlier ? !!earlier.isTaken || earlier.wasTaken : this.reduced.has(file);
    return { stamp, kind, since: now, wasTaken, ...(isOld && { opened: {} }) };
  }

  /** With `isLast`, a file that is still is taken however it looks. */
  look(isLast: boolean = false): Look {
    const now = performance.now();
    const patience = PATIENCE * this.settleMilliseconds;
    const seen = new Map<string, Sighting>();
    const found = searchPaths(expandLists(this.raw), this.output, (file) => {
      const sighting = this.sight(file, now);
      // A bare series becomes a recording when its .inf arrives.
      const kind = /\.(dat|inf)$/i.test(file) ? kindOfFile(file, true) : sighting.kind;
      seen.set(file, kind === sighting.kind ? sighting : { ...sighting, kind, since: now, opened: undefined });
      return kind;
    });
    this.sightings = seen;

    const [settling, unfinished] = [[] as string[], new Map<string, string>()];
    const isReady = (file: string): boolean => {
      const sighting = seen.get(file) as Sighting;
      const still = now - sighting.since;
      if (still < this.settleMilliseconds) settling.push(file);
      else {
        sighting.opened ??= { doubt: whyUnfinished(file, sighting.kind) };
        const { doubt } = sighting.opened;
        if (doubt && still < patience && !isLast) unfinished.set(file, doubt);
        else sighting.isTaken = true;
      }
      if (sighting.isTaken) this.rewrittenSince.delete(file);
      else if (sighting.wasTaken && !this.rewrittenSince.has(file)) this.rewrittenSince.set(file, now);
      return sighting.isTaken === true;
    };
    const inputs = { ...found, files: found.files.filter(isReady), recordings: found.recordings.filter(isReady) };
    const ready = [...inputs.files, ...inputs.recordings].map((file) => [file, seen.get(file)?.stamp]);
    return {
      inputs,
      signature: hashValue([ready, inputs.unreadable]),
      settling,
      unfinished,
      isRewriting: [...this.rewrittenSince].some(([file, since]) => seen.has(file) && now - since < patience),
      quietMilliseconds: now - this.lastChange,
    };
  }
}
