import { basename, dirname } from "node:path";
import { groupBy, isDefined, unique } from "../../base/collections.js";
import { filterInName, plainFilter } from "../../instruments/filter-names.js";
import { fileStem } from "../../instruments/frame-type.js";
import type { Marks } from "../../instruments/marks.js";
import { type FrameFacts, type Setup, setupKey } from "../frame.js";

// Calibrations are often taken with other software than the science frames, or in haste. What the headers of one
// night leave out or spell in two ways is settled here, from the other frames.

const SAME_ANGLE = 0.001;

const withSetup = (facts: FrameFacts, changes: Setup): FrameFacts => ({
  ...facts,
  setup: { ...facts.setup, ...changes },
});
const isFlat = ({ claim }: FrameFacts): boolean => claim?.type === "flat";
const isField = ({ claim }: FrameFacts): boolean => !claim || claim.type === "science" || claim.type === "standard";
const filtersOf = (frames: readonly FrameFacts[]): string[] =>
  unique(frames.map(({ setup }) => setup.filter).filter(isDefined));

/** A setting that some headers omit, wholly or in part, takes the one fuller value that the others give. */
function completeSettings(frames: FrameFacts[]): FrameFacts[] {
  const keys = ["instrument", "binning", "window", "readout"] as const;
  const stated = keys.map((key) => unique(frames.map(({ setup }) => setup[key]).filter(isDefined)));
  return frames.map((facts) => {
    const changes = keys.flatMap((key, i) => {
      const own = facts.setup[key];
      const fuller = stated[i].filter(
        (value) =>
          own === undefined ||
          (key === "readout" && own.startsWith("gain ") && value !== own && ` ${value} `.includes(` ${own} `)),
      );
      return fuller.length === 1 ? [[key, fuller[0]]] : [];
    });
    return withSetup(facts, Object.fromEntries(changes));
  });
}

/** The first keyword of a kind that every one of these frames has, if it takes several values that `counts` accepts. */
function dividingMark(
  frames: readonly FrameFacts[],
  kind: keyof Marks,
  counts: (alike: FrameFacts[]) => boolean,
): string | undefined {
  return Object.keys(frames.at(0)?.marks?.[kind] ?? {}).find((keyword) => {
    const groups = groupBy(frames, ({ marks }) => marks?.[kind][keyword]);
    return groups.length > 1 && groups.every((group) => group[0].marks?.[kind][keyword] !== undefined && counts(group));
  });
}

/** Keeps apart the arms of a spectrograph, and gratings that only an unlisted keyword names. */
function divideByMarks(frames: FrameFacts[]): FrameFacts[] {
  const raw = frames.filter(({ readyMade }) => !readyMade);
  // Calibrations from other software may spell the one detector's name differently, so each chip needs its targets.
  const chip = raw.some(({ setup }) => setup.window?.includes("chip"))
    ? undefined
    : dividingMark(raw, "chip", (alike) => alike.some(isField) && !alike.every(isField));
  const lit = raw.filter(({ claim }) => !["bias", "dark", "bpm"].includes(claim?.type ?? ""));
  const unknown = lit.every(({ setup }) => !setup.disperser && !setup.mode);
  const disperser = unknown ? dividingMark(lit, "disperser", (alike) => alike.length > 1) : undefined;
  const plain = (text: string | undefined): string | undefined => text?.replace(/[|=]/g, "/") || undefined;
  return frames.map((facts) => {
    const { marks, setup } = facts;
    const own = chip && plain(marks?.chip[chip]);
    const grating = disperser && plain(marks?.disperser[disperser]);
    return withSetup(facts, {
      ...(own && { window: `${setup.window ?? ""} chip ${own}`.trim() }),
      ...(grating && { disperser: grating }),
    });
  });
}

/** An encoder's readings of one angle may fall either side of the rounding. */
function joinGratingReadings(frames: FrameFacts[]): FrameFacts[] {
  return frames.map((facts) => {
    const first = frames.find(
      ({ gratingReading = NaN, setup }) =>
        setup.disperser === facts.setup.disperser &&
        Math.abs(gratingReading / (facts.gratingReading ?? NaN) - 1) < SAME_ANGLE,
    );
    return first ? withSetup(facts, { grating: first.setup.grating }) : facts;
  });
}

/** With a manual wheel, the filter is only in OBJECT or the file's name. A stray letter there must not pass for one. */
function filtersFromNames(frames: FrameFacts[]): FrameFacts[] {
  const lit = frames.filter((facts) => !facts.setup.layout && (isFlat(facts) || isField(facts)));
  const named = lit.flatMap((facts) => {
    const names = [facts.headerObject ?? "", fileStem(facts.file), basename(dirname(facts.file))];
    // A name's first word is the target's, as in "B68" or "V404 Cyg", so it comes last.
    const found = [...names.map((name) => name.replace(/^[a-z](?=\d)/i, "x")), ...names]
      .map(filterInName)
      .find(isDefined);
    return found ? [{ facts, ...found, band: plainFilter(found.filter).toLowerCase() }] : [];
  });
  const bandsOf = (list: typeof named): string[] => unique(list.map(({ band }) => band));
  const [inFlats, inFields] = [isFlat, isField].map((is) => bandsOf(named.filter(({ facts }) => is(facts))));
  const stated = filtersOf(lit);
  const series = groupBy(
    named.filter(({ rest }) => /[a-z]/i.test(rest)),
    ({ rest }) => rest.replace(/\d+/g, "").toLowerCase(),
  );
  const trusted = new Set([
    ...stated.map((filter) => plainFilter(filter).toLowerCase()),
    ...inFlats.filter((band) => inFields.includes(band)),
    ...series.map(bandsOf).flatMap((bands) => (bands.length > 1 ? bands : [])),
  ]);
  const stuck = stated.length === 1 && inFlats.filter((band) => inFields.includes(band)).length > 1;
  const believed = named.filter(({ facts, band }) => trusted.has(band) && (stuck || !facts.setup.filter));
  const spelling = (band: string): string | undefined =>
    believed.find((each) => each.band === band && isField(each.facts))?.filter;
  const filters = new Map(
    believed.map(({ facts, filter, band }) => {
      const exact = believed.some((each) => each.filter === filter && isField(each.facts));
      return [facts, exact ? filter : (spelling(band) ?? filter)];
    }),
  );
  return frames.map((facts) => (filters.has(facts) ? withSetup(facts, { filter: filters.get(facts) }) : facts));
}

/** Flats in a filter that no field uses take the fields' spelling of it, if those have no flats of their own. */
function respellFlats(frames: FrameFacts[]): FrameFacts[] {
  const [ofFlats, ofFields] = [isFlat, isField].map((is) => filtersOf(frames.filter(is)));
  const unserved = ofFields.filter((filter) => !ofFlats.includes(filter));
  return frames.map((facts) => {
    const own = facts.setup.filter;
    if (!isFlat(facts) || !own || ofFields.includes(own)) return facts;
    const alike = unserved.filter((filter) => plainFilter(filter) === plainFilter(own));
    return alike.length === 1 ? withSetup(facts, { filter: alike[0] }) : facts;
  });
}

/** Nobody makes three like masters in whole counts: their NCOMBINE or "master" means something else. */
function unmarkSeries(frames: FrameFacts[]): FrameFacts[] {
  const marked = frames.filter(
    ({ readyMade, pixels, mjd }) =>
      readyMade === "foreign" && mjd && Number.isInteger(pixels?.low) && Number.isInteger(pixels?.high),
  );
  const series = groupBy(marked, ({ claim, exposure, setup, mjd = 0 }) =>
    [claim?.type, exposure, setup.filter, Math.round(mjd)].join(),
  );
  const raw = new Set(series.filter((group) => group.length >= 3).flat());
  return frames.map((facts) => (raw.has(facts) ? { ...facts, readyMade: undefined } : facts));
}

/** Among frames in whole counts, a lone calibration in fractions has been combined. */
function markMasters(frames: FrameFacts[]): FrameFacts[] {
  const inFractions = ({ pixels }: FrameFacts): boolean =>
    !!pixels && ![pixels.minimum, pixels.low, pixels.high].every(Number.isInteger);
  if (frames.filter(isField).some(inFractions) || !frames.some(isField)) return frames;
  const unmarked = frames.filter(
    (facts) => !facts.readyMade && inFractions(facts) && ["bias", "dark", "flat"].includes(facts.claim?.type ?? ""),
  );
  const lone = groupBy(unmarked, ({ claim, exposure, setup }) => [claim?.type, exposure, setup.filter].join())
    .filter(({ length }) => length === 1)
    .flat();
  return frames.map((facts) => (lone.includes(facts) ? { ...facts, readyMade: "foreign" } : facts));
}

const SETTLERS = [
  completeSettings,
  unmarkSeries,
  markMasters,
  divideByMarks,
  joinGratingReadings,
  filtersFromNames,
  respellFlats,
];

/** The frames, in the same order, with their set-ups made to agree wherever they differ only on paper. */
export function reconcileSetups(all: readonly FrameFacts[]): FrameFacts[] {
  const settled = groupBy(all, (facts) => setupKey(facts, ["size"])).flatMap((frames) =>
    SETTLERS.reduce((settling, settle) => settle(settling), frames),
  );
  const byFile = new Map(settled.map((facts) => [facts.file, facts]));
  return all.map((facts) => byFile.get(facts.file) ?? facts);
}
