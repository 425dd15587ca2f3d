import { basename, dirname } from "node:path";
import { groupBy, isDefined, unique } from "../../base/collections.js";
import { filterInName, plainFilter } from "../../instruments/filter-names.js";
import { fileStem } from "../../instruments/frame-type.js";
import { type FrameFacts, type Setup, setupKey } from "../frame.js";

// Calibrations are often taken with other software than the science frames, or in haste. What the headers of one
// night leave out or spell in two ways is settled here, from the other frames.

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

/** The frames, in the same order, with their set-ups made to agree wherever they differ only on paper. */
export function reconcileSetups(all: readonly FrameFacts[]): FrameFacts[] {
  const settled = groupBy(all, (facts) => setupKey(facts, ["size"])).flatMap((frames) =>
    respellFlats(filtersFromNames(unmarkSeries(completeSettings(frames)))),
  );
  const byFile = new Map(settled.map((facts) => [facts.file, facts]));
  return all.map((facts) => byFile.get(facts.file) ?? facts);
}
