import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { median } from "../../numerics/statistics.js";
import {
  FLUX_UNIT,
  fluxScale,
  matchTelluric,
  overlaps,
  TELLURIC_BANDS,
  type TelluricMatch,
} from "../../science/spectra/flux/index.js";
import { doCal, required } from "../detector/calibrate.js";
import { flagParameter } from "../parameters.js";
import { airmassOf, airmassParameter, siteParameter } from "../spectra/circumstances.js";
import { type Aperture, aperturesOf, withApertures } from "../spectra/tables.js";
import { defineStep, doubt, type Finding, info, warning } from "../step.js";
import { lineWidthOf } from "./sensitivity.js";
import { sensitivityOf, telluricOf } from "./sensitivity-tables.js";

// Dividing by less than this magnifies every error of the correction tenfold.
const LEAST_TRANSMISSION = 0.1;
const FAR_AIRMASS = 0.5;

/** Every flux and error times a factor. Where that is NaN, the pixel is flagged. */
function scaled(aperture: Aperture, factor: Float64Array): Aperture {
  const times = (values: Float64Array): Float64Array => values.map((value, i) => value * factor[i]);
  const { flux, uncertainty, sky, boxFlux, boxUncertainty, mask } = aperture;
  return {
    ...aperture,
    ...{ flux: times(flux), uncertainty: times(uncertainty), sky: times(sky) },
    ...{ boxFlux: times(boxFlux), boxUncertainty: times(boxUncertainty) },
    mask: mask.map((bits, i) => (Number.isNaN(factor[i]) ? bits | DQ.noData : bits)),
  };
}

function refuseRepeat(frame: Dataset, keyword: string, done: string): void {
  if (frame.phu.has(keyword))
    throw new InputError(`${frame.path}: it is ${done} already (${keyword} is set). Start again from the raw frames.`);
}

function setupFindings(frame: Dataset, standard: Dataset, airmass: number): Finding[] {
  const findings: Finding[] = [];
  const [own, theirs] = [frame.describe("slit"), standard.phu.text("STDSLIT")];
  if (own && theirs && own !== theirs) {
    findings.push(
      warning(
        `Its slit is ${own} and the standard's ${theirs}. Light lost at the slit is not corrected, so its flux scale is off by the difference, often tens of per cent.`,
      ),
    );
  }
  if (frame.phu.has("FLATIM") !== standard.phu.has("FLATIM"))
    findings.push(
      warning(
        "Only one of it and the standard was flat-fielded, so the fine structure of the flat remains in its flux.",
      ),
    );
  const apart = Math.abs(airmass - (standard.phu.number("STDAIRM") ?? airmass));
  if (apart > FAR_AIRMASS) {
    const curve = standard.phu.text("EXTCURVE");
    findings.push(
      warning(
        `Its airmass is ${rounded(apart, 2)} from the standard's, so its colour rests on the extinction curve (${curve}).`,
        frame.path,
      ),
    );
  }
  return findings;
}

function coverageFindings({ wavelength }: Aperture, factor: Float64Array, path: string): Finding[] {
  const known = wavelength.filter((_, i) => factor[i] > 0);
  const lost = 1 - known.length / wavelength.length;
  // Flexure alone moves a pixel or two past the standard's ends.
  if (lost < 0.005) return [];
  const range = `${[known[0], known[known.length - 1]].map((angstrom) => 10 * Math.round(angstrom / 10)).join(" to ")} Å`;
  const say = lost > 0.5 ? doubt : lost > 0.15 ? warning : info;
  return [
    say(
      `The standard calibrates ${range}. The other ${percent(lost)} of the pixels have no FLUX and are flagged 16; COUNTS keeps their electrons.`,
      path,
    ),
  ];
}

export const fluxCalibrate = defineStep({
  name: "fluxCalibrate",
  help: "Turns electrons into erg/s/cm2/Å above the atmosphere. Wavelengths that the standard does not calibrate are flagged.",
  parameters: { do_cal: doCal, site: siteParameter, airmass: airmassParameter },
  calibrations: ["sensitivity"],
  run(frame, values, context) {
    if (values.do_cal === "skip") return { result: frame };
    refuseRepeat(frame, "FLUXCAL", "flux calibrated");
    const standard = required(context.calibration("sensitivity", frame), values.do_cal, "standard", frame);
    const [apertures, seconds] = [aperturesOf(frame), frame.describe("exposureTime")];
    const uncalibrated = (why: string) => {
      if (values.do_cal === "force") throw new InputError(`${frame.path}: ${why}`);
      return { result: frame, findings: [warning(`It is in electrons, not flux: ${why}`)] };
    };
    if (!standard)
      return uncalibrated(
        "no usable flux standard was taken with its set-up. Add one, or if a frame is one, give it the type standard in the log.",
      );
    if (!seconds) return uncalibrated("its exposure time is unknown. Give it in the log.");
    if (apertures.length === 0 && frame.extensions.length === 0) return { result: frame };
    if (apertures.length === 0 || apertures.some(({ unit }) => unit !== "electron"))
      throw new InputError(`${frame.path}: it holds no extracted spectrum in electrons. Run extractSpectra first.`);

    const [sensitivity, own] = [sensitivityOf(standard), airmassOf(frame, values)];
    const airmass = own ?? standard.phu.number("STDAIRM") ?? 1;
    const scales = apertures.map(({ wavelength }) => fluxScale(sensitivity, wavelength, seconds, airmass));
    if (!scales[0].factor.some(Number.isFinite))
      return uncalibrated(`${standard.filename} covers none of its wavelengths.`);
    const calibrated = apertures.map((aperture, i) => ({
      ...scaled(aperture, scales[i].factor),
      unit: FLUX_UNIT,
      counts: aperture.flux,
      countsUncertainty: aperture.uncertainty,
      calibrationError: scales[i].uncertainty,
    }));
    const result = withApertures(frame, calibrated);
    result.phu
      .set("FLUXCAL", standard.filename, "Sensitivity applied")
      .set("STANDARD", standard.phu.text("STANDARD") ?? "", "Flux standards")
      .set("EXTCORR", true, "Atmospheric extinction is corrected")
      .set("EXTCURVE", standard.phu.text("EXTCURVE") ?? "", "Extinction curve")
      .set("AIRMEFF", rounded(airmass, 4), "Mean airmass used");
    const findings = [
      ...setupFindings(frame, standard, airmass),
      ...coverageFindings(apertures[0], scales[0].factor, frame.path),
    ];
    if (!own)
      findings.push(
        doubt("Its airmass is unknown, and was taken as the standard's. Set fluxCalibrate:airmass, or site."),
      );
    const qa = {
      standards: standard.phu.text("STANDARD"),
      airmass: rounded(airmass, 3),
      curveError: significant(median(scales[0].uncertainty), 2),
    };
    return { result, findings, qa };
  },
});

function divided(aperture: Aperture, { transmission, uncertainty }: TelluricMatch): Aperture {
  // A pixel that the standard could not measure keeps its absorption, and is flagged.
  const known = transmission.map((value) => (value > 0 ? value : 1));
  const result = scaled(
    aperture,
    known.map((value) => 1 / value),
  );
  const withTemplateNoise = (errors: Float64Array, flux: Float64Array): Float64Array =>
    errors.map((error, i) => Math.hypot(error, (flux[i] * uncertainty[i]) / known[i] || 0));
  return {
    ...result,
    uncertainty: withTemplateNoise(result.uncertainty, result.flux),
    boxUncertainty: withTemplateNoise(result.boxUncertainty, result.boxFlux),
    mask: result.mask.map((bits, i) => (transmission[i] >= LEAST_TRANSMISSION ? bits : bits | DQ.bad)),
    telluric: known,
  };
}

export const telluricCorrect = defineStep({
  name: "telluricCorrect",
  help: "Divides out the standard's bands of oxygen and water, scaled to the target's airmass and shifted onto its own.",
  parameters: {
    do_cal: doCal,
    site: siteParameter,
    shift: flagParameter(true, "Fit a shift between the standard's bands and the target's."),
  },
  calibrations: ["sensitivity"],
  run(frame, values, context) {
    const wavelength = frame.tables.get("SPECTRUM")?.numbers("WAVELENGTH");
    // Only the weak gamma band lies to the blue of oxygen's B band.
    const [reaches, needs] = [TELLURIC_BANDS, TELLURIC_BANDS.slice(1)].map(
      (bands) => wavelength && overlaps([wavelength[0], wavelength[wavelength.length - 1]], bands),
    );
    if (values.do_cal === "skip" || !wavelength || !reaches) return { result: frame };
    refuseRepeat(frame, "TELLCORR", "corrected for telluric absorption");
    const standard = required(context.calibration("sensitivity", frame), values.do_cal, "standard", frame);
    const telluric = standard && telluricOf(standard);
    if (!standard || !telluric) {
      const why = standard ? "the standard is too faint to show them" : "there is no standard to measure them on";
      return { result: frame, findings: needs ? [warning(`Its telluric bands are not corrected: ${why}.`)] : [] };
    }
    const airmass =
      frame.phu.number("AIRMEFF") ?? airmassOf(frame, { site: values.site, airmass: 0 }) ?? telluric.airmass;
    const apertures = aperturesOf(frame);
    const matches = apertures.map((aperture) =>
      matchTelluric(telluric, aperture, airmass, values.shift ? undefined : 0),
    );
    const result = withApertures(
      frame,
      apertures.map((aperture, i) => divided(aperture, matches[i])),
    );
    result.phu.set("TELLCORR", standard.filename, "Telluric bands divided out");
    const widths = lineWidthOf(frame, wavelength) / telluric.fwhmAngstrom;
    const [slit, theirs] = [frame.describe("slit"), standard.phu.text("STDSLIT")];
    const unlike = Math.abs(Math.log(widths)) > 0.2 || (slit && theirs && slit !== theirs);
    const { shiftAngstrom, power } = matches[0];
    return {
      result,
      findings:
        unlike && needs
          ? [warning("The standard's resolution may differ from its own, which leaves ripples in the telluric bands.")]
          : [],
      qa: { telluricShiftAngstrom: shiftAngstrom && rounded(shiftAngstrom, 2), telluricPower: rounded(power, 3) },
    };
  },
});
