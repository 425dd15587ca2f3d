import { basename, join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { beamOf } from "../beams.js";
import { groupKey } from "../groups.js";
import type { FileRow } from "../tracker/rows.js";
import type { Changes } from "../tracker/tracker.js";
import { shownAddress } from "../web-request.js";
import { nameFault, type Offer } from "./remote.js";

export interface Placed extends Offer {
  readonly filename: string;
  readonly key: string;
}

/** Gives each offer its place under `temp`, by group. This is the only way from a remote name to a local path. */
export function placeOffers(offers: readonly Offer[], temp: string): { groups: Placed[][]; refused: string[] } {
  const refused: string[] = [];
  const taken = new Map<string, string>();
  const placed = offers.flatMap((offer): Placed[] => {
    const name = offer.parts[offer.parts.length - 1];
    const beam = beamOf(name);
    // The halves of a beam may come with different restores, so survey names share one folder.
    const filename = beam?.isSurveyName ? join(temp, "beams", name) : join(temp, ...offer.parts);
    const rival = taken.get(filename);
    if (rival === offer.remote) return [];
    const fault =
      offer.parts.map(nameFault).find(Boolean) ??
      beam?.refusal ??
      (rival && `it has the name of ${shownAddress(rival)}`);
    if (fault)
      refused.push(`${JSON.stringify(offer.source === "http" ? shownAddress(offer.remote) : offer.remote)}: ${fault}`);
    else taken.set(filename, offer.remote);
    return fault
      ? []
      : [{ ...offer, filename, key: groupKey(filename, join(temp, ...offer.parts.slice(0, offer.nightDepth))) }];
  });
  return { groups: groupBy(placed, ({ key }) => key), refused };
}

/** Tracks the files of one group that are new, and returns them. */
export async function trackOffers(changes: Changes, group: readonly Placed[], requestId?: number): Promise<Placed[]> {
  const { key } = group[0];
  const identity = (filename: string): string => (key.startsWith("beam:") ? basename(filename) : filename);
  const known = new Map((await changes.filesOfGroup(key)).map((file) => [identity(file.filename), file]));
  const fresh: Placed[] = [];
  for (const offer of group) {
    const values: Partial<FileRow> = {
      source: offer.source,
      remote_filename: offer.remote,
      request_id: requestId,
      size: offer.size,
      stated_size: offer.statedSize,
      sha256: offer.sha256,
      status: "new",
    };
    const before = known.get(identity(offer.filename));
    // A file that failed for good gets another chance when it is offered from another place.
    if (before?.status === "terminal_failure" && before.remote_filename !== offer.remote)
      await changes.update("files", before, { ...values, attempts: 0, grouped: 0, details: "" });
    else if (before || (await changes.query("SELECT 1 FROM files WHERE filename = ?", offer.filename)).length > 0)
      continue;
    else await changes.insert("files", { ...values, filename: offer.filename, group_key: key });
    fresh.push(offer);
  }
  return fresh;
}
