// A frame is judged beside the others of its night. What they say is worked out once for each group of them.
import { groupBy, minBy } from "../../base/collections.js";
import { median } from "../../numerics/statistics.js";
import { type FrameFacts, SETUP_KEYS, setupKey } from "../frame.js";
import type { Look } from "./look.js";
import { isRaw } from "./technique.js";

// Twilight or a lamp outshines the night sky, moonlit or not, by more than this.
const GLARE = 30;

/** What the other frames of the readout say about one. */
export interface Company {
  readonly spectroscopy: boolean;
  /** How many stars are counted in other frames of its type and length: for darks, the cosmic rays that pass for stars. */
  readonly peerStars: number;
  readonly flatsAreLabelled: boolean;
  /** The faintest sky among frames with stars, in counts per second. */
  readonly skyRate: number;
  /** Whether it is lit far more strongly than the star fields in its filter; undefined if there is none. */
  readonly glaring?: boolean;
  /** The typical light of the frames that are called flats in its filter. */
  readonly flatLight: number;
  /** The other frames that are called flats and have its whole set-up. */
  readonly fellowFlats: readonly FrameFacts[];
  readonly readout: readonly FrameFacts[];
}

interface Seen {
  readonly facts: FrameFacts;
  readonly look?: Look;
}

/** For each frame, the fewest stars in another of its type and length; 0 if there is none. */
function peerStarsIn(readout: readonly FrameFacts[]): Map<FrameFacts, number> {
  const starsIn = (facts?: FrameFacts): number => facts?.pixels?.stars ?? 0;
  return new Map(
    groupBy(readout, ({ claim, exposure }) => `${claim?.type} ${exposure}`).flatMap((peers) => {
      const [fewest, next] = peers.toSorted((a, b) => starsIn(a) - starsIn(b));
      return peers.map((facts) => [facts, starsIn(facts === fewest ? next : fewest)] as const);
    }),
  );
}

/** Gives `glaring` for any of these frames, which share a filter. */
function glareAmong(frames: readonly Seen[]): (frame: Seen) => boolean | undefined {
  const fields = frames.flatMap(({ facts: { exposure }, look }) =>
    look && look.stars >= 3 && exposure
      ? [{ look, exposure, limit: (GLARE * Math.max(look.light, 3 * look.noise)) / exposure }]
      : [],
  );
  const faintest = groupBy(fields, ({ exposure }) => exposure).flatMap(
    (series) => minBy(series, ({ limit }) => limit) ?? [],
  );
  return ({ facts: { exposure }, look }) => {
    if (!look || !exposure || fields.every((field) => field.look === look)) return undefined;
    // A field taken at dawn is as bright, but lasts as long as the rest of its series.
    return faintest.some((field) => field.exposure !== exposure && look.light / exposure > field.limit);
  };
}

function fellowFlatsIn(readout: readonly FrameFacts[]): Map<FrameFacts, FrameFacts[]> {
  const flats = readout.filter(({ claim }) => claim?.type === "flat");
  return new Map(
    groupBy(flats, (facts) => setupKey(facts, SETUP_KEYS)).flatMap((alike) =>
      alike.map((facts) => [facts, alike.filter((other) => other !== facts && isRaw(other))] as const),
    ),
  );
}

/** `looks` go with the frames, which share a readout. */
export function companiesIn(
  readout: readonly FrameFacts[],
  looks: readonly (Look | undefined)[],
  spectra: ReadonlySet<FrameFacts>,
): Map<FrameFacts, Company> {
  const seen = readout.map((facts, i): Seen => ({ facts, look: looks[i] }));
  const rates = seen.flatMap(({ facts: { exposure }, look }) =>
    look?.starry && exposure ? [look.light / exposure] : [],
  );
  const skyRate = minBy(rates, (rate) => rate) ?? 0;
  const [peerStars, fellowFlats] = [peerStarsIn(readout), fellowFlatsIn(readout)];
  const companies = new Map<FrameFacts, Company>();
  for (const inFilter of groupBy(seen, ({ facts }) => facts.setup.filter)) {
    const flats = inFilter.filter(({ facts }) => facts.claim?.type === "flat");
    const flatLight = median(flats.flatMap(({ look }) => look?.light ?? []));
    const isGlaring = glareAmong(inFilter);
    for (const frame of inFilter) {
      const { facts } = frame;
      companies.set(facts, {
        ...{ readout, skyRate, flatLight, flatsAreLabelled: flats.length > 0 },
        spectroscopy: spectra.has(facts),
        glaring: isGlaring(frame),
        peerStars: peerStars.get(facts) ?? 0,
        fellowFlats: fellowFlats.get(facts) ?? [],
      });
    }
  }
  return companies;
}
