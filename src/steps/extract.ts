import { copyOf, floats } from "../array/allocate.js";
import { DQ, type Planes } from "../array/planes.js";
import { minBy } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { fileStem } from "../base/files.js";
import { rounded, significant } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import { Header } from "../fits/header.js";
import { addScaled, countFlagged } from "../kernels/pixelwise.js";
import { median, samplePixels } from "../numerics/statistics.js";
import { type LongslitResult, reduceSlit } from "../science/spectra/longslit.js";
import { alongX } from "../science/spectra/orientation.js";
import { rectify } from "../science/spectra/rectify.js";
import type { Slit } from "../science/spectra/slit.js";
import { absorptionShift, pixelAt, skyShift, tiltMap, wavelengthAt } from "../science/spectra/wavelength/index.js";
import { choiceParameter, numberParameter } from "./parameters.js";
import { type Aperture, withApertures } from "./spectrum-tables.js";
import { defineStep, doubt, type Extra, type Finding, info, warning } from "./step.js";
import { onlyExtension, type WavelengthCalibration, wavelengthCalibrationOf } from "./wavecal.js";

type Found = LongslitResult["objects"][number];

function slitOf(frame: Dataset, flat: Dataset | undefined, { axis, rows, tilt }: WavelengthCalibration): Slit {
  const planes = alongX(onlyExtension(frame).planes(), axis);
  const { width, height } = planes;
  const perElectron = floats(width * height).fill(1);
  const mask = copyOf(planes.mask);
  if (flat) {
    const response = alongX(onlyExtension(flat).planes(), axis).data;
    for (let i = 0; i < perElectron.length; i++) perElectron[i] = 1 / response[i];
  } else {
    mask.fill(DQ.unilluminated, 0, (rows[0] + 2) * width).fill(DQ.unilluminated, (rows[1] - 2) * width);
  }
  const straight = (): Float32Array => copyOf(Float32Array.from(perElectron, (_, i) => i % width));
  return { ...planes, mask, perElectron, tilt: tilt ? tiltMap(tilt, width, height) : straight() };
}

/** The observer's target first: observers put it near the middle of the slit, and it need not be the brightest. */
function targetFirst(objects: readonly Found[], { rows }: WavelengthCalibration): Found[] {
  const merit = ({ trace }: Found): number => {
    const offCentre = (trace.rows[trace.rows.length >> 1] - (rows[0] + rows[1]) / 2) / (0.1 * (rows[1] - rows[0]));
    return Math.log(trace.signalToNoise) - 1.5 * Math.log1p(offCentre ** 2);
  };
  const target = minBy(objects, (object) => -merit(object));
  return [...objects].sort(
    (a, b) => Number(b === target) - Number(a === target) || b.trace.signalToNoise - a.trace.signalToNoise,
  );
}

/** How far the spectrum lies from where the arc's did. A star that does not fill the slit has a shift of its own. */
function measureFlexure(
  { sky, slit }: LongslitResult,
  target: Found | undefined,
  { model, fwhmPixels }: WavelengthCalibration,
  standard: boolean,
): { pixels: number; source: string } | undefined {
  const fromSky = (): ReturnType<typeof skyShift> => {
    const floor = median(samplePixels({ ...slit, data: slit.variance }, { limit: 2000 }));
    return skyShift(
      { flux: sky.spectrum, variance: sky.spectrum.map((level) => (floor + Math.max(0, level)) / sky.pixelsAveraged) },
      model,
      fwhmPixels,
    );
  };
  const fromStar = (): ReturnType<typeof skyShift> => {
    const shift = target && absorptionShift(target.extraction, model, fwhmPixels, { balmer: standard });
    if (!shift || !target) return undefined;
    const middle = slit.width >> 1;
    return { ...shift, shiftPixels: shift.shiftPixels + target.extraction.tilt[middle] - middle };
  };
  const methods = [
    ["night-sky lines", fromSky],
    [standard ? "the star's lines" : "telluric bands", fromStar],
  ] as const;
  for (const [source, measure] of standard ? methods.toReversed() : methods) {
    const shift = measure();
    if (shift) return { pixels: shift.shiftPixels, source };
  }
  return undefined;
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

/** The sky-subtracted frame with wavelength rising evenly along x. */
function rectified(
  frame: Dataset,
  { slit, sky, variance }: LongslitResult,
  { model }: WavelengthCalibration,
  shift: number,
): Dataset {
  const [first, last] = [0, slit.width - 1].map((x) => wavelengthAt(model, x - shift)).sort((a, b) => a - b);
  const step = (last - first) / (slit.width - 1);
  const edges = Float64Array.from(
    { length: slit.width + 1 },
    (_, i) => pixelAt(model, first + (i - 0.5) * step) + shift,
  );
  const planes: Planes = rectify({ ...slit, data: addScaled(slit.data, sky.image, -1), variance }, slit.tilt, edges);
  const header = Header.from({
    ...{ BUNIT: "electron", CTYPE1: "AWAV", CUNIT1: "Angstrom", CRPIX1: 1, CRVAL1: first, CDELT1: step },
    ...{ CTYPE2: "LINEAR", CUNIT2: "pixel", CRPIX2: 1, CRVAL2: 1, CDELT2: 1, SPECSYS: "TOPOCENT" },
  });
  return frame.derive({
    extensions: [onlyExtension(frame).derive({ planes, header })],
    phu: frame.phu.copy().set("DISPAXIS", 1),
  });
}

/** The traces as points on the rectified frame, for the report to draw. */
function overlaysOf(apertures: readonly Aperture[]): Extra["overlays"] {
  return apertures.map(({ wavelength, trace }) => {
    const perAngstrom = (wavelength.length - 1) / (wavelength[wavelength.length - 1] - wavelength[0]);
    const shown = [...trace.keys()].filter((i) => i % 32 === 0 || i === trace.length - 1);
    return shown.map(
      (i) => [rounded((wavelength[i] - wavelength[0]) * perAngstrom, 1), rounded(trace[i] - 1, 2)] as const,
    );
  });
}

export const extractSpectra = defineStep({
  name: "extractSpectra",
  help: "Fits the sky on unresampled pixels, flags cosmic rays, finds and traces the objects, extracts them, and corrects their wavelengths for flexure.",
  parameters: {
    min_snr: numberParameter(6, "How significant an object must be, summed over the whole spectrum.", {
      min: 2,
      max: 1e6,
      unit: "sigma",
    }),
    max_apertures: numberParameter(10, "The most objects to keep.", { min: 1, max: 100, integer: true }),
    width: numberParameter(2, "How far to either side of a trace to extract.", { min: 0.3, max: 20, unit: "FWHM" }),
    trace_order: numberParameter(4, "The highest order of a trace.", { min: 0, max: 8, integer: true }),
    sky_order: numberParameter(2, "The order of the sky's variation along the slit.", {
      min: 0,
      max: 2,
      integer: true,
    }),
    aperture_growth: numberParameter(2, "How far beyond an object's visible light the sky begins.", {
      min: 0,
      max: 1000,
      unit: "pixels",
    }),
    flexure: choiceParameter(
      "auto",
      ["auto", "none"],
      "auto shifts the wavelengths to fit sky, telluric or a standard star's lines.",
    ),
  },
  calibrations: ["arc", "flat"],
  run(frame, values, context) {
    const arc = context.calibration("arc", frame);
    if (!arc)
      throw new InputError(
        `${frame.path}: no arc with a wavelength solution matches it. Add one taken with this disperser, or name one in the log.`,
      );
    const calibration = wavelengthCalibrationOf(arc);
    if (onlyExtension(arc).shape.join() !== onlyExtension(frame).shape.join()) {
      throw new InputError(
        `${frame.path}: it is not the size of ${arc.filename}. Give an arc that was read out as it was.`,
      );
    }
    const slit = slitOf(frame, frame.phu.has("FLATIM") ? context.calibration("flat", frame) : undefined, calibration);
    const settings = {
      minSignalToNoise: values.min_snr,
      traceOrder: values.trace_order,
      skyOrder: values.sky_order,
      skyGrow: values.aperture_growth,
      widthFwhm: values.width,
    };
    const reduced = reduceSlit(slit, settings);
    const objects = targetFirst(reduced.objects, calibration).slice(0, values.max_apertures);
    const standard = frame.describe("claimedType")?.type === "standard";
    const flexure =
      values.flexure === "auto" ? measureFlexure(reduced, objects.at(0), calibration, standard) : undefined;
    const shift = flexure?.pixels ?? 0;
    const apertures = objects.map((object) => apertureOf(object, calibration, shift));

    const findings: Finding[] = [];
    if (!flexure && values.flexure === "auto")
      findings.push(
        warning(
          "No sky or telluric line could check its wavelengths, so any flexure since the arc remains.",
          frame.path,
        ),
      );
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
      overlays: overlaysOf(apertures),
    };
    return { result: withApertures(described, apertures), findings, qa, extras: [extra] };
  },
});
