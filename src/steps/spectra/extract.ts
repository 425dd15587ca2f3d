import { DQ } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { fileStem } from "../../base/files.js";
import { rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { countFlagged } from "../../kernels/pixelwise.js";
import { LONGSLIT_DEFAULTS, reduceSlit } from "../../science/spectra/longslit.js";
import type { Wanted } from "../../science/spectra/traces.js";
import { wavelengthAt } from "../../science/spectra/wavelength/index.js";
import { choiceParameter, numberParameter, textParameter } from "../parameters.js";
import { defineStep, doubt, type Extra, type Finding, info, warning } from "../step.js";
import { measureFlexure, skyContradictsArc } from "./flexure.js";
import { overlaysOf, rectified, residualPlot } from "./rectified.js";
import { slitOf } from "./slit.js";
import { checkTarget, type Found, flagToChoose, placeOf } from "./slit-checks.js";
import { type Aperture, withApertures } from "./tables.js";
import type { WavelengthCalibration } from "./wavecal.js";

function parseApertures(text: string, height: number): Wanted[] {
  return text
    .split(/[\s,;]+/)
    .filter(Boolean)
    .map((entry) => {
      const [place, fwhm, ...rest] = entry.split(":").map(Number);
      if (place >= 1 && place <= height && (fwhm === undefined || (fwhm >= 1 && fwhm < height)) && rest.length === 0)
        return { row: place - 1, fwhm };
      throw new InputError(
        `extractSpectra:apertures has "${entry}". Give places along the slit, from 1 to ${height}, each perhaps with a FWHM, such as 175,220:6.`,
      );
    });
}

/** Names of supernovae and other transients, which are points however bright their galaxies are. */
const TRANSIENT =
  /^((SN|AT|ZTF|i?PTF|ATLAS|ASASSN|Gaia|GOTO|PS1?|DLT)[\s_-]?(19|20)?\d\d[a-z]{1,7}|20\d\d[a-z]{1,4})(?![a-z])/i;

/** The observer's target first. It need not be the brightest, but it lies near one of the rows where targets are put. */
function targetFirst(
  objects: readonly Found[],
  usualRows: readonly number[],
  slitLength: number,
  name: string,
): Found[] {
  const asked = objects.filter(({ trace }) => trace.request !== undefined);
  if (asked.length > 0) return asked.sort((a, b) => (a.trace.request ?? 0) - (b.trace.request ?? 0));
  const merit = (object: Found): number => {
    const astray = Math.min(...usualRows.map((row) => Math.abs(placeOf(object) - row))) / (0.1 * slitLength);
    return Math.log(object.trace.signalToNoise) - (usualRows.length > 0 ? 1.5 * Math.log1p(astray ** 2) : 0);
  };
  const narrowest = Math.min(...objects.map(({ trace }) => trace.fwhm));
  const points = objects.filter(({ trace }) => trace.fwhm < 2.5 * narrowest);
  const seeksPoint = TRANSIENT.test(name) && !/host/i.test(name) && objects.some(({ trace }) => trace.onHost);
  const target = minBy(seeksPoint ? points : objects, (object) => -merit(object));
  return [...objects].sort(
    (a, b) => Number(b === target) - Number(a === target) || b.trace.signalToNoise - a.trace.signalToNoise,
  );
}

function apertureOf({ trace, extraction }: Found, { model }: WavelengthCalibration, shift: number): Aperture {
  const wavelength = extraction.tilt.map((x) => wavelengthAt(model, x - shift));
  const rising = <T extends Float64Array | Uint16Array>(values: T): T =>
    wavelength[0] < wavelength[wavelength.length - 1] ? values : (values.toReversed() as T);
  return {
    wavelength: rising(wavelength),
    flux: rising(extraction.flux),
    uncertainty: rising(extraction.variance.map(Math.sqrt)),
    mask: rising(extraction.mask),
    sky: rising(extraction.sky),
    boxFlux: rising(extraction.boxFlux),
    boxUncertainty: rising(extraction.boxVariance.map(Math.sqrt)),
    trace: rising(trace.rows.map((row) => row + 1)),
    unit: "electron",
  };
}

/** With no optics in the header, even that the arc had the same ones is an assumption. */
function uncheckedWavelengths(frame: Dataset): Finding {
  const unchecked = "No sky or telluric line could check its wavelengths";
  if ((["slit", "disperser", "gratingSetting"] as const).some((name) => frame.describe(name) !== undefined))
    return warning(`${unchecked}, so any flexure since the arc remains.`, frame.path);
  return doubt(
    `${unchecked}, and its header names no slit or grating to show that the arc had the same. If it had, use --set flexure=none.`,
    frame.path,
  );
}

export const extractSpectra = defineStep({
  name: "extractSpectra",
  help: "Fits the sky on unresampled pixels, flags cosmic rays, finds and traces the objects, extracts them, and corrects their wavelengths for flexure.",
  parameters: {
    min_snr: numberParameter(
      LONGSLIT_DEFAULTS.minSignalToNoise,
      "How significant an object must be, summed over the whole spectrum.",
      {
        min: 2,
        max: 1e6,
        unit: "sigma",
      },
    ),
    apertures: textParameter(
      "The objects to extract, target first, in place of those found: places along the slit, each perhaps with a FWHM, such as 175,220:6.",
    ),
    max_apertures: numberParameter(10, "The most objects to keep.", { min: 1, max: 100, integer: true }),
    width: numberParameter(LONGSLIT_DEFAULTS.widthFwhm, "How far to either side of a trace to extract.", {
      min: 0.3,
      max: 20,
      unit: "FWHM",
    }),
    trace_order: numberParameter(LONGSLIT_DEFAULTS.traceOrder, "The highest order of a trace.", {
      min: 0,
      max: 8,
      integer: true,
    }),
    sky_order: numberParameter(LONGSLIT_DEFAULTS.skyOrder, "The order of the sky's variation along the slit.", {
      min: 0,
      max: 2,
      integer: true,
    }),
    aperture_growth: numberParameter(
      LONGSLIT_DEFAULTS.skyGrow,
      "How far beyond an object's visible light the sky begins.",
      {
        min: 0,
        max: 1000,
        unit: "pixels",
      },
    ),
    flexure: choiceParameter(
      "auto",
      ["auto", "none"],
      "auto shifts the wavelengths to fit sky, telluric or a standard star's lines.",
    ),
  },
  calibrations: ["arc", "flat"],
  run(frame, values, context) {
    const { slit, calibration, arc } = slitOf(frame, context);
    const settings = {
      minSignalToNoise: values.min_snr,
      traceOrder: values.trace_order,
      skyOrder: values.sky_order,
      skyGrow: values.aperture_growth,
      widthFwhm: values.width,
      wanted: parseApertures(values.apertures, slit.height),
    };
    const reduced = reduceSlit(slit, settings);
    const standard = frame.describe("claimedType")?.type === "standard";
    const [first, end] = calibration.rows;
    // The standard shows where this telescope puts its targets, and is itself the brightest thing on its slit.
    const standardRow = standard ? undefined : context.calibration("sensitivity", frame)?.phu.number("SLITPOS");
    const usualRows = standard
      ? []
      : [standardRow && standardRow > first && standardRow < end ? standardRow - 1 : (first + end) / 2];
    const objects = targetFirst(reduced.objects, usualRows, end - first, frame.describe("object") ?? "").slice(
      0,
      values.max_apertures,
    );
    const flexure =
      values.flexure === "auto" ? measureFlexure(reduced, objects.at(0), calibration, standard) : undefined;
    const shift = flexure?.pixels ?? 0;
    const apertures = objects.map((object) => apertureOf(object, calibration, shift));

    const findings: Finding[] = objects.length > 0 ? checkTarget(objects[0], reduced, frame) : [];
    const bySky = flexure?.source === "night-sky lines";
    if (values.flexure === "auto" && !bySky && !standard && skyContradictsArc(reduced, calibration))
      findings.push(
        doubt(
          `Its sky lines are not where ${arc.filename} puts them. If the grating was moved, name the right arc in the log.`,
          frame.path,
        ),
      );
    if (!flexure && values.flexure === "auto") findings.push(uncheckedWavelengths(frame));
    if (reduced.skyResidual > 1.3)
      findings.push(
        doubt(
          `Its sky residuals are ${significant(reduced.skyResidual, 2)} times their errors, so the errors are too small.`,
          frame.path,
        ),
      );
    if (objects.length === 0)
      findings.push(
        warning("No object was found on its slit. Lower extractSpectra:min_snr if one is there.", frame.path),
      );
    if (!values.apertures && objects.length > 1 && objects[1].trace.signalToNoise > objects[0].trace.signalToNoise) {
      const target = Math.round(placeOf(objects[0]) + 1);
      findings.push(
        warning(
          `The object at row ${target} was taken for the target, by its place on the slit or its width. If it is the brighter one, aperture 2, use ${flagToChoose(objects[1], frame)}.`,
          frame.path,
        ),
      );
    }
    const [blue, red] = calibration.covered
      .map((pixel) => Math.round(wavelengthAt(calibration.model, pixel)))
      .sort((a, b) => a - b);
    findings.push(info(`The arc's lines span ${blue} to ${red} Å. Wavelengths beyond them are extrapolated.`));

    const middle = slit.width >> 1;
    const perPixel = wavelengthAt(calibration.model, middle + 0.5) - wavelengthAt(calibration.model, middle - 0.5);
    const described = frame.derive();
    described.phu
      .set("ARCIM", arc.filename, "Wavelength solution")
      .set("FLEXURE", rounded(-shift * perPixel, 3), "[Angstrom] Added to the arc's wavelengths");
    described.phu.set(
      "LINEFWHM",
      rounded(calibration.fwhmPixels * Math.abs(perPixel), 2),
      "[Angstrom] Width of the arc's lines",
    );
    if (objects.length > 0) described.phu.set("SLITPOS", rounded(placeOf(objects[0]) + 1, 1), "The target's row");
    if (values.apertures) described.phu.set("APGIVEN", true, "The apertures were given");
    const qa = {
      objects: objects.length,
      traceFwhmPixels: objects.length > 0 ? rounded(objects[0].trace.fwhm, 2) : undefined,
      skyResidual: rounded(reduced.skyResidual, 3),
      flexureAngstrom: flexure && rounded(-shift * perPixel, 2),
      flexureFrom: flexure?.source,
      cosmicRayPixels: countFlagged(reduced.slit.mask, DQ.cosmicRay),
    };
    const dataset = context.keep(rectified(described, reduced, calibration, shift));
    const extra: Extra = {
      kind: "spectrum2d",
      suffix: `${fileStem(frame.path)}_2D`,
      dataset,
      qa,
      plots: [residualPlot(reduced, calibration)],
      overlays: overlaysOf(apertures),
    };
    return { result: withApertures(described, apertures), findings, qa, extras: [extra] };
  },
});
