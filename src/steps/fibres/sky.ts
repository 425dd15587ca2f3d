import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { counted, rounded, significant } from "../../base/format.js";
import type { Extension } from "../../dataset/extension.js";
import { mean } from "../../numerics/statistics.js";
import { rowRange, unitIn } from "../../science/ifu/fibres/geometry.js";
import { meanOfRows, rowsOnGrid } from "../../science/ifu/fibres/regrid.js";
import { blankFibres, type FibreSpectra, meanLevel, subtractSky } from "../../science/ifu/fibres/sky.js";
import {
  absorptionShift,
  dispersionAt,
  modelThrough,
  pixelAt,
  type Shift,
  skyShift,
} from "../../science/spectra/wavelength/index.js";
import { combineOffsets } from "../../science/spectra/wavelength/shift.js";
import { numberParameter } from "../parameters.js";
import { defineStep, doubt, type Finding, warning } from "../step.js";
import { type CalibratedSlit, calibratedSlits, wavelengthsOf, withWavelengths } from "./extract.js";

function spectraOf(extension: Extension, { traces, band }: CalibratedSlit): FibreSpectra {
  const along = traces.rows.map((row) => unitIn(rowRange(traces), row));
  return { planes: extension.planes(), wavelengths: wavelengthsOf(extension), along, band };
}

const skyRows = ({ live, fibres }: CalibratedSlit): number[] => live.filter((row) => fibres[row].sky);
const BRIGHTEST_FIBRES = 20;

/** The shift along the detector that `measure` finds in the mean of some fibres. */
function shiftIn(
  spectra: FibreSpectra,
  slit: CalibratedSlit,
  rows: readonly number[],
  measure: typeof skyShift,
): Shift | undefined {
  if (rows.length === 0) return undefined;
  const { model, fwhmPixels } = slit.dispersion;
  const { wavelengths, planes, band } = spectra;
  const ends = [wavelengths[rows[0] * planes.width], wavelengths[(rows[0] + 1) * planes.width - 1]];
  const [start, end] = [Math.max(band[0], Math.min(...ends)), Math.min(band[1], Math.max(...ends))];
  const perPixel = dispersionAt(model, pixelAt(model, (start + end) / 2));
  const step = Math.abs(perPixel);
  const count = Math.floor((end - start) / step);
  const even = modelThrough(
    [0, count].map((pixel) => [pixel, start + pixel * step]),
    count,
    1,
  );
  const found = measure(meanOfRows(rowsOnGrid(planes, wavelengths, rows, { start, step, count })), even, fwhmPixels);
  return found && { ...found, shiftPixels: Math.sign(perPixel) * found.shiftPixels };
}

export const shiftFibreWavelengths = defineStep({
  name: "shiftFibreWavelengths",
  help: "Corrects the arc's zero point for flexure, by the night sky's lines or, failing those, the brightest fibres' telluric bands.",
  parameters: {},
  calibrations: ["flat", "arc"],
  run(frame, _, context) {
    const { slits, stepAngstrom, arc } = calibratedSlits(frame, context);
    const all = frame.extensions.map((extension, i) => spectraOf(extension, slits[i]));
    const balmer = frame.describe("claimedType")?.type === "standard";
    const fromSky = (spectra: FibreSpectra, slit: CalibratedSlit): Shift | undefined =>
      shiftIn(spectra, slit, blankFibres(spectra, skyRows(slit)).blank, skyShift);
    const fromSource = (spectra: FibreSpectra, slit: CalibratedSlit): Shift | undefined => {
      const levels = slit.live
        .map((row) => ({ row, level: meanLevel(spectra, row) || 0 }))
        .sort((a, b) => b.level - a.level);
      const rows = levels.slice(0, BRIGHTEST_FIBRES).map(({ row }) => row);
      return shiftIn(spectra, slit, rows, (star, model, fwhm) => absorptionShift(star, model, fwhm, { balmer }));
    };
    for (const [source, measure] of [
      ["night-sky lines", fromSky],
      ["the source's absorption", fromSource],
    ] as const) {
      const shifts = all.flatMap((spectra, i) => measure(spectra, slits[i]) ?? []);
      if (shifts.length === 0) continue;
      // The slits are one piece, and a shift of their own would put a step in velocity across the field.
      const { shiftPixels, errorPixels } = combineOffsets(
        shifts.map((each) => ({ pixels: each.shiftPixels, error: each.errorPixels })),
      );
      const result = frame.map((extension, i) => withWavelengths(extension, slits[i], shiftPixels));
      const perPixel = Math.sign(dispersionAt(slits[0].dispersion.model, 0)) * stepAngstrom;
      const findings =
        errorPixels > 0.1 * slits[0].dispersion.fwhmPixels && !balmer
          ? [
              warning(
                `Its wavelengths' zero point is uncertain by ${significant(errorPixels * stepAngstrom, 2)} Å.`,
                frame.path,
              ),
            ]
          : [];
      return { result, findings, qa: { flexureAngstrom: rounded(-shiftPixels * perPixel, 3), flexureFrom: source } };
    }
    const message = `It shows no sky line or telluric band, so its wavelengths are those of ${arc.filename}, which flexure may have moved by a pixel or more.`;
    return { result: frame, findings: [warning(message, frame.path)] };
  },
});

const LEAST_SKY_FIBRES = 10;
/** A bright star in the object field spills up to this share of its light into the next blocks. */
const SPILT_SHARE = 0.002;
const WORST_RESIDUAL = 1.3;

export const subtractFibreSky = defineStep({
  name: "subtractFibreSky",
  help: "Fits each slit's sky fibres, on their own pixels, and subtracts that sky from all its fibres.",
  parameters: {
    sky_order: numberParameter(
      2,
      "The order of the sky's change along the slit. Fewer than five blocks of sky allow less.",
      {
        ...{ min: 0, max: 2, integer: true },
      },
    ),
  },
  calibrations: ["flat", "arc"],
  run(frame, { sky_order }, context) {
    const { slits, stepAngstrom } = calibratedSlits(frame, context);
    const findings: Finding[] = [];
    const residuals: number[] = [];
    const result = frame.map((extension, i) => {
      const slit = slits[i];
      const spectra = spectraOf(extension, slit);
      const { blank: fibres, excesses } = blankFibres(spectra, skyRows(slit));
      if (fibres.length < LEAST_SKY_FIBRES)
        throw new InputError(
          `${frame.path}: its ${slit.name} slit has only ${counted(fibres.length, "sky fibre")} to use. Skip subtractFibreSky to keep the sky.`,
        );
      const brightest = excesses.length > 0 ? Math.max(...slit.live.map((row) => meanLevel(spectra, row) || 0)) : 0;
      const rejected = excesses.filter((excess) => excess > SPILT_SHARE * brightest).length;
      if (rejected > 0.05 * fibres.length)
        findings.push(
          (rejected > 0.25 * fibres.length ? doubt : warning)(
            `A source lies in the sky field: ${counted(rejected, "fibre")} of the ${slit.name} slit had to be left out.`,
            frame.path,
          ),
        );
      const blocks = unique(fibres.map((row) => slit.fibres[row].block)).length;
      const { planes, residual } = subtractSky(spectra, {
        ...{ fibres, order: Math.min(sky_order, (blocks - 1) >> 1), pixelAngstrom: stepAngstrom },
        knotAngstrom: (stepAngstrom * slit.dispersion.fwhmPixels) / 3,
      });
      residuals.push(residual);
      if (residual > WORST_RESIDUAL)
        findings.push(
          doubt(
            `The ${slit.name} slit's sky fibres are left with ${significant(residual, 2)} times their noise.`,
            frame.path,
          ),
        );
      return extension.derive({ planes });
    });
    return { result, findings, qa: { skyResidual: rounded(mean(residuals), 2) } };
  },
});
