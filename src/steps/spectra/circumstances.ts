import { rounded } from "../../base/format.js";
import { didYouMean } from "../../base/suggest.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { SkyPosition } from "../../sky/angles.js";
import { airmassAtAltitude, meanAirmass, pointingAt } from "../../sky/horizon.js";
import { describeSite, parseSite, type Site, siteNames } from "../../sky/sites.js";
import { SECONDS_PER_DAY } from "../../sky/time-scales.js";
import { numberParameter, type Parameter } from "../parameters.js";

/** Text that `read` can make something of; empty for none. */
export function checkedText(help: string, allowed: string, read: (text: string) => unknown): Parameter<string> {
  return {
    default: "",
    help,
    allowed,
    parse: (text) => (text.trim() === "" || read(text) !== undefined ? text.trim() : undefined),
  };
}

export const siteParameter: Parameter<string> = {
  ...checkedText(
    "Where the telescope stands, in place of what the header says.",
    "an observatory's name, or latitude,east longitude,metres",
    parseSite,
  ),
  hint: (text) => (/\d/.test(text) ? "" : didYouMean(text, siteNames())),
};

export const airmassParameter = numberParameter(
  0,
  "The airmass, in place of the header's. 0 leaves it to the header.",
  { min: 0, max: 20 },
);

/** Where, when and at what a frame was taken, as far as is known. */
export interface Circumstances {
  readonly site?: Site;
  readonly position?: SkyPosition;
  readonly startMjd?: number;
  readonly seconds: number;
}

export function circumstancesOf(frame: Dataset, site: string = ""): Circumstances {
  const mjd = frame.describe("mjd");
  return {
    site: site ? parseSite(site) : frame.describe("site"),
    position: frame.describe("position"),
    // A date with no time of day reads as midnight.
    startMjd: Number.isInteger(mjd) ? undefined : mjd,
    seconds: frame.describe("exposureTime") ?? 0,
  };
}

// The header's airmass may be that of the start, middle or end, rounded, and a plain secant.
const BORNE_OUT = 0.01;
const CONTRADICTED = 0.05;

/** The airmasses at these parts of the exposure, infinite below the horizon. Empty if they cannot be computed. */
function airmassesAt({ site, position, startMjd, seconds }: Circumstances, parts: readonly number[]): number[] {
  if (!site || !position || startMjd === undefined) return [];
  const altitudes = parts.map((part) => pointingAt(site, position, startMjd + (part * seconds) / SECONDS_PER_DAY));
  return altitudes.map(({ altitudeDegrees }) => airmassAtAltitude(altitudeDegrees) ?? Infinity);
}

function agrees(stated: number, airmasses: readonly number[], tolerance: number): boolean {
  const slack = 1 + tolerance * Math.max(1, stated - 1);
  return stated < slack * Math.max(...airmasses) && stated * slack > Math.min(...airmasses);
}

/** Why the site, time and position cannot all be right, if they cannot. */
export function contradictionIn(circumstances: Circumstances, stated: number | undefined): string | undefined {
  const airmasses = airmassesAt(circumstances, [0.5, 0, 1]);
  if (!circumstances.site || airmasses.length === 0) return undefined;
  const from = `from ${describeSite(circumstances.site)} at the header's time`;
  if (airmasses[0] === Infinity) return `its target was below the horizon ${from}`;
  // Software with no telescope connected writes exactly 1.
  if (!stated || stated === 1 || agrees(stated, airmasses, CONTRADICTED)) return undefined;
  return `its header's airmass is ${rounded(stated, 2)}, but its target was at ${rounded(airmasses[0], 2)} ${from}`;
}

/** The mean airmass of the exposure: computed if the header bears that out or gives none, and otherwise the header's. */
export function airmassOf(
  frame: Dataset,
  values: { readonly site: string; readonly airmass: number },
): number | undefined {
  if (values.airmass > 0) return Math.max(1, values.airmass);
  const [circumstances, stated] = [circumstancesOf(frame, values.site), frame.describe("airmass")];
  const { site, position, startMjd, seconds } = circumstances;
  if (!site || !position || startMjd === undefined) return stated;
  if (stated && stated !== 1 && !agrees(stated, airmassesAt(circumstances, [0, 0.5, 1]), BORNE_OUT)) return stated;
  return meanAirmass(site, position, startMjd, seconds) ?? stated;
}
