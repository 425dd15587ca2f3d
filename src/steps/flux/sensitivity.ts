import { minBy, unique } from "../../base/collections.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { median } from "../../numerics/statistics.js";
import {
  assessSensitivity,
  type ExposureFit,
  fitSensitivity,
  measureTelluric,
  peakEfficiency,
  type SensitivityFit,
  type StandardExposure,
  type TelluricSpectrum,
} from "../../science/spectra/flux/index.js";
import { measureTelluricStar } from "../../science/spectra/flux/telluric-star.js";
import { pixelWidths } from "../../science/spectra/spectrum.js";
import { readExtinctionFile, siteExtinction } from "../../sky/extinction.js";
import { fileParameter, numberParameter, textParameter, type ValuesOf } from "../parameters.js";
import { airmassOf, airmassParameter, circumstancesOf, siteParameter } from "../spectra/circumstances.js";
import { aperturesOf } from "../spectra/tables.js";
import { defineGroupStep, doubt, type Finding, failure, info, type Qa, warning } from "../step.js";
import { sensitivityPlots, zeroPointOf } from "./sensitivity-plots.js";
import { sensitivityTables } from "./sensitivity-tables.js";
import { identifyStandards, STAR_PARAMETERS } from "./standard-star.js";

const ASSUMED_AIRMASS = 1.2;
const WIDEST_GAP = 0.4;
// In the violet a response turns quickly, so a gap matters there however wide the whole range is.
const VIOLET = { belowAngstrom: 4200, widestGapAngstrom: 400 };
const FEWEST_PIXELS_PER_LINE = 2.5;

const parameters = {
  ...STAR_PARAMETERS,
  telluric_star: textParameter(
    "The standard, by its object, on which to measure the telluric bands. It needs no table, only a smooth spectrum.",
  ),
  site: siteParameter,
  extinction: fileParameter(
    "Your own extinction curve: wavelength and magnitudes per airmass. Otherwise the site's is used.",
  ),
  airmass: airmassParameter,
  diameter: numberParameter(0, "The telescope's aperture, to judge the efficiency by. 0 leaves it to the header.", {
    min: 0,
    max: 50,
    unit: "m",
  }),
  min_efficiency: numberParameter(
    0.005,
    "The least peak efficiency of a clear night. A standard below it is doubtful.",
    { min: 0, max: 1 },
  ),
};
type Values = ValuesOf<typeof parameters>;

interface Gathered {
  readonly stars: { readonly frame: Dataset; readonly exposure: StandardExposure }[];
  readonly dropped: { file: string; reason: string }[];
  readonly findings: Finding[];
}

/** The width of an unresolved line, from the arc's, which may have been taken through a narrower slit. */
export function lineWidthOf(frame: Dataset, wavelength: Float64Array): number {
  return Math.max(frame.phu.number("LINEFWHM") ?? 0, FEWEST_PIXELS_PER_LINE * median(pixelWidths(wavelength)));
}

function gather(frames: readonly Dataset[], values: Values): Gathered {
  const gathered: Gathered = { stars: [], dropped: [], findings: [] };
  for (const [i, { table, lack, finding }] of identifyStandards(frames, values).entries()) {
    const frame = frames[i];
    const [spectrum, seconds] = [aperturesOf(frame).at(0), frame.describe("exposureTime")];
    if (!table || !seconds || spectrum?.unit !== "electron") {
      const unfit = spectrum ? "its spectrum is no longer in electrons" : "no object was found on its slit";
      gathered.dropped.push({
        file: frame.path,
        reason: lack ?? (seconds ? unfit : "its exposure time is unknown. Give it in the log"),
      });
      continue;
    }
    const airmass = airmassOf(frame, values);
    if (finding) gathered.findings.push(finding);
    if (!airmass)
      gathered.findings.push(
        doubt(
          `Its airmass is unknown, and was taken as ${ASSUMED_AIRMASS}. Set calculateSensitivity:airmass, or site.`,
          frame.path,
        ),
      );
    const fwhmAngstrom = lineWidthOf(frame, spectrum.wavelength);
    gathered.stars.push({
      frame,
      exposure: { ...spectrum, table, seconds, airmass: airmass ?? ASSUMED_AIRMASS, fwhmAngstrom },
    });
  }
  return gathered;
}

/** Amateur software gives the aperture in millimetres. */
function diameterOf({ phu }: Dataset): number | undefined {
  const value = phu.number("APTDIA") || phu.number("TELDIAM");
  return value && value > 50 ? value / 1000 : value || undefined;
}

/** From the exposure with the most light in the red. */
function telluricFrom({ exposures, sensitivity }: SensitivityFit): TelluricSpectrum | undefined {
  const noise = ({ exposure: { flux, uncertainty } }: ExposureFit): number =>
    -median(flux.map((value, i) => value / uncertainty[i]).subarray(flux.length >> 1));
  const used = exposures.filter(({ refusal }) => !refusal);
  const best = used.length > 1 ? minBy(used, noise) : used[0];
  return best && measureTelluric(best.exposure, sensitivity, best.greyShift);
}

/** From the first exposure of the star that the user named. */
function namedTelluric(
  frames: readonly Dataset[],
  { sensitivity }: SensitivityFit,
  values: Values,
): { frame: Dataset; telluric?: TelluricSpectrum } | undefined {
  const fold = (name: string = ""): string => name.toLowerCase().replace(/[\s_]/g, "");
  const frame = frames.find(
    (each) => values.telluric_star && fold(each.describe("object")) === fold(values.telluric_star),
  );
  if (!frame) return undefined;
  const [spectrum, seconds, airmass] = [
    aperturesOf(frame).at(0),
    frame.describe("exposureTime"),
    airmassOf(frame, values),
  ];
  if (!spectrum || !seconds || !airmass) return undefined;
  const fwhmAngstrom = lineWidthOf(frame, spectrum.wavelength);
  return { frame, telluric: measureTelluricStar({ ...spectrum, seconds, airmass, fwhmAngstrom }, sensitivity) };
}

function figuresOf({ sensitivity, exposures }: SensitivityFit, diameter: number | undefined): Qa {
  const { wavelength, response, uncertainty } = sensitivity;
  const used = exposures.filter(({ refusal }) => !refusal);
  return {
    standards: unique(used.map(({ exposure }) => exposure.table.name)).join(", "),
    rangeAngstrom: [wavelength[0], wavelength[wavelength.length - 1]].map((angstrom) => rounded(angstrom, 1)),
    bandCount: used.flatMap(({ bands }) => bands).filter((band) => band.used).length,
    bandScatter: rounded(median(used.map(({ scatter }) => scatter)), 4),
    curveError: significant(median(uncertainty), 2),
    peakZeroPoint: rounded(Math.max(...response.map((value, i) => zeroPointOf(value, wavelength[i]))), 2),
    peakEfficiency: diameter && significant(peakEfficiency(sensitivity, diameter), 3),
    airmasses: used.map(({ exposure }) => rounded(exposure.airmass, 3)),
    greyShifts: used.map(({ greyShift }) => rounded(greyShift, 3)),
    lineMismatches: used.map(({ lineMismatch }) => (lineMismatch === undefined ? null : rounded(lineMismatch, 3))),
  };
}

/** A narrow range in the near ultraviolet may be mostly Balmer lines, which are left out of the fit. */
function gapFindings(used: readonly ExposureFit[]): Finding[] {
  const places = used
    .flatMap(({ bands }) => bands.flatMap((band) => (band.used ? [band.centre] : [])))
    .sort((a, b) => a - b);
  const widestAfter = (angstrom: number): number =>
    Math.min(
      WIDEST_GAP * (places[places.length - 1] - places[0]),
      angstrom < VIOLET.belowAngstrom ? VIOLET.widestGapAngstrom : Infinity,
    );
  const after = places.findIndex((place, i) => place - places[i - 1] > widestAfter(places[i - 1]));
  if (after < 0) return [];
  const [from, to] = [places[after - 1], places[after]].map(Math.round);
  return [
    warning(
      `No band from ${from} to ${to} Å could be used, so the curve there is bridged and may be out by several per cent.`,
    ),
  ];
}

function notesOn(used: readonly ExposureFit[]): Finding[] {
  const tables = used.map(({ exposure }) => exposure.table);
  const credits = tables.map(({ name, credit, accuracy }) =>
    info(`The table of ${name} is from ${credit}.${accuracy ? ` It is good to about ${percent(accuracy)}.` : ""}`),
  );
  const alone = info(
    "One exposure of one standard cannot reveal thin cloud, which would make all calibrated fluxes too high.",
  );
  return used.length === 1 ? [...credits, alone] : credits;
}

export const calculateSensitivity = defineGroupStep({
  name: "calculateSensitivity",
  help: "Fits one response curve to the extracted exposures of flux standards, and measures their telluric absorption.",
  parameters,
  run(frames, values) {
    const { stars, dropped, findings } = gather(frames, values);
    const first = stars.at(0)?.frame ?? frames[0];
    const extinction = values.extinction
      ? readExtinctionFile(values.extinction)
      : siteExtinction(circumstancesOf(first, values.site).site);
    const fit = fitSensitivity(
      stars.map(({ exposure }) => exposure),
      extinction,
    );
    if (!fit) {
      const why =
        stars.length > 0
          ? "the standard has too little light where its table has points"
          : "no frame could serve as a flux standard";
      const result = first.derive({ extensions: [], tables: new Map() });
      return { result, dropped, findings: [...findings, failure(`It holds no curve: ${why}.`)] };
    }
    const diameterMetres = values.diameter || diameterOf(first);
    for (const { verdict, message, exposure } of assessSensitivity(fit, {
      diameterMetres,
      leastEfficiency: values.min_efficiency,
    })) {
      const say = { good: warning, doubtful: doubt, bad: failure }[verdict];
      findings.push(say(message, exposure === undefined ? undefined : stars[exposure].frame.path));
    }
    const used = fit.exposures.filter(({ refusal }) => !refusal);
    const usedFrames = stars.filter((_, i) => !fit.exposures[i].refusal).map(({ frame }) => frame);
    const named = namedTelluric(frames, fit, values);
    const [telluric, qa] = [named?.telluric ?? telluricFrom(fit), figuresOf(fit, diameterMetres)];
    if (values.telluric_star && telluric && !named?.telluric)
      findings.push(
        warning(
          `No standard called ${values.telluric_star} shows the telluric bands, so a flux standard's were used. Give its frames the type standard in the log.`,
        ),
      );
    if (named?.telluric) usedFrames.push(named.frame);
    const phu = usedFrames[0].phu
      .copy()
      .set("STANDARD", String(qa.standards), "Flux standards")
      .set("STDSLIT", usedFrames[0].describe("slit") ?? "", "Their slit")
      .set("STDAIRM", rounded(median(used.map(({ exposure }) => exposure.airmass)), 4), "Their airmass")
      .set("EXTCURVE", extinction.name, "Extinction curve");
    return {
      result: usedFrames[0].derive({
        phu,
        extensions: [],
        tables: sensitivityTables(fit, telluric),
        origins: unique(usedFrames.flatMap(({ origins }) => origins)),
      }),
      dropped: dropped.filter(({ file }) => !usedFrames.some(({ path }) => path === file)),
      findings: [
        ...findings,
        ...gapFindings(used),
        ...notesOn(used),
        info(`Extinction is from ${extinction.description}.`),
      ],
      qa: { ...qa, extinctionCurve: extinction.name },
      plots: sensitivityPlots(fit, telluric),
    };
  },
});
