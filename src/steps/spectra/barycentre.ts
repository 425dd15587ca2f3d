import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { parseDec, parseRa, type SkyPosition } from "../../sky/angles.js";
import { barycentricCorrection } from "../../sky/barycentre.js";
import { describeSite } from "../../sky/sites.js";
import { parseDate } from "../../sky/time.js";
import { SECONDS_PER_DAY } from "../../sky/time-scales.js";
import { defineStep, type Finding, warning } from "../step.js";
import { checkedText, circumstancesOf, contradictionIn, siteParameter } from "./circumstances.js";

function parseMoment(text: string): number | undefined {
  const date = parseDate(text);
  return date?.timed ? date.mjd : undefined;
}

function positionOf(frame: Dataset, ra: string, dec: string): SkyPosition | undefined {
  const stated = frame.describe("position");
  const [raDegrees, decDegrees] = [parseRa(ra) ?? stated?.raDegrees, parseDec(dec) ?? stated?.decDegrees];
  return raDegrees === undefined || decDegrees === undefined ? undefined : { raDegrees, decDegrees };
}

export const addBarycentricVelocity = defineStep({
  name: "addBarycentricVelocity",
  help: "Writes BERV and BJD for the middle of the exposures. The wavelengths stay in the observer's frame.",
  parameters: {
    site: siteParameter,
    ra: checkedText("The target's right ascension at J2000, in place of the header's.", "hh:mm:ss or degrees", parseRa),
    dec: checkedText("Its declination.", "dd:mm:ss or degrees", parseDec),
    mid_time: checkedText(
      "The middle of the exposures in UTC, in place of the header's.",
      "a time like 2020-10-23T12:30:00",
      parseMoment,
    ),
  },
  run(frame, values) {
    const own = circumstancesOf(frame, values.site);
    const { site, startMjd, seconds } = own;
    const position = positionOf(frame, values.ra, values.dec);
    const given = parseMoment(values.mid_time);
    const timed = startMjd !== undefined;
    const mjd =
      given ?? (timed ? (frame.phu.number("MJD-AVG") ?? startMjd + seconds / 2 / SECONDS_PER_DAY) : undefined);
    const result = frame.derive();
    for (const keyword of ["BERV", "BJD"]) result.phu.delete(keyword);
    if (!position || mjd === undefined) {
      const [lack, remedy] = position
        ? ["time of day", "Set addBarycentricVelocity:mid_time"]
        : ["position", "Set addBarycentricVelocity:ra and dec, or give them in the log"];
      const message = `It has no BERV or BJD, because its header gives no ${lack}. ${remedy}.`;
      return { result, findings: [warning(message, frame.path)] };
    }
    const findings: Finding[] = [];
    if (!site) {
      const message =
        "Its site is unknown, so its BERV is for the Earth's centre and may be 0.46 km/s out. Set site, or state it in the instrument's file.";
      findings.push(warning(message, frame.path));
    }
    const contradiction =
      given === undefined
        ? contradictionIn({ ...own, position }, frame.describe("airmass"))
        : contradictionIn({ site, position, startMjd: given, seconds: 0 }, undefined);
    if (contradiction) {
      const message = `Its BERV and BJD may be wrong: ${contradiction}. Check that the time is UTC, and the site and position.`;
      findings.push(warning(message, frame.path));
    }
    const { velocityKmPerSecond, bjd } = barycentricCorrection(site, position, mjd);
    result.phu
      .set("MJD-AVG", rounded(mjd, 7), "Middle of the exposures")
      .set("BERV", rounded(velocityKmPerSecond, 4), "[km/s] Not applied; add to measured velocities")
      .set("BJD", rounded(bjd, 7), "[d] MJD-AVG at the barycentre, in TDB")
      .set("BERVSITE", site ? describeSite(site) : "centre of the Earth");
    return { result, findings, qa: { bervKmPerSecond: rounded(velocityKmPerSecond, 3) } };
  },
});
