import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { rssExtension } from "../../formats/cube.js";
import { type Affine, applyAffine } from "../../numerics/affine.js";
import { interpolateFlagged } from "../../science/detector/bad-pixels.js";
import { commonRange, resampleSlices } from "../../science/ifu/slices/optics.js";
import { rectangle, type Spaxels } from "../../science/ifu/spaxels.js";
import { dispersionAt } from "../../science/spectra/wavelength/index.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { refractionOf } from "../cubes/spaxels.js";
import { stamped } from "../keywords.js";
import { angstromParameter } from "../parameters.js";
import { defineStep, doubt, type Finding, info, warning } from "../step.js";
import { DRIFT_KEYWORD, FLEXURE_KEYWORD, opticsOf, SKY_KEYWORD, slicerOf } from "./masters.js";

const MOST_PLANES = 50_000;
// How far past the arc's last line, in pixels, a solution stays within about a pixel's tenth.
const SAFE_PIXELS = 60;

/** A cube shows the sky as at its middle wavelength, but the telescope is aimed at another, which the air moves less or more. */
function aimed(frame: Dataset, spaxels: Spaxels, aimAngstrom: number): Spaxels {
  const drift = refractionOf(frame, spaxels)?.(aimAngstrom);
  if (!drift) return spaxels;
  const { x, y } = applyAffine(spaxels.toSky, drift);
  const [, xx, xy, , yx, yy] = spaxels.toSky;
  return { ...spaxels, toSky: [x, xx, xy, y, yx, yy] };
}

export const rectifySlices = defineStep({
  name: "rectifySlices",
  help: "Resamples the slices to even wavelengths and to rows about the field's centre, which gives a spectrum for each spaxel.",
  parameters: {
    wmin_set: angstromParameter("The first wavelength; 0 takes the grating's usual one."),
    wmax_set: angstromParameter("The last wavelength; 0 takes the grating's usual one."),
    dw_set: angstromParameter("The step; 0 takes that of the middle pixel."),
  },
  calibrations: ["flat", "arc"],
  run(frame, values, context) {
    const slicer = slicerOf(frame);
    const { optics, layout, arc } = opticsOf(frame, context, frame.phu.number(FLEXURE_KEYWORD) ?? 0);
    const dispersion = Math.abs(dispersionAt(arc.slices[arc.slices.length >> 1].model, layout.width / 2));
    const step = values.dw_set || significant(dispersion, 2);
    // The arc alone sets the grid, so that exposures share it whatever their flexure.
    const [blue, red] = commonRange(arc.slices.map(({ model }) => ({ model, width: layout.width })));
    const wanted = [
      values.wmin_set || (slicer.rangeAngstrom?.[0] ?? 0),
      values.wmax_set || (slicer.rangeAngstrom?.[1] ?? Infinity),
    ];
    const first = values.wmin_set >= blue ? values.wmin_set : step * Math.ceil(Math.max(blue, wanted[0]) / step);
    const depth = Math.floor((Math.min(red, wanted[1]) - first) / step + 1e-6) + 1;
    if (!(depth >= 10 && depth <= MOST_PLANES))
      throw new InputError(
        `${frame.path}: wmin_set, wmax_set and dw_set must give it 10 to ${MOST_PLANES} wavelengths from ${Math.ceil(blue)} to ${Math.floor(red)} Å.`,
      );
    const wavelength = Float64Array.from({ length: depth }, (_, z) => first + z * step);

    const count = Math.round(slicer.lengthRows / slicer.binning[1]);
    const rowArcsec = slicer.arcsecPerRow * slicer.binning[1];
    const numbers = optics.flatMap(({ number }) => new Array<number>(count).fill(number));
    const places = numbers.map((number, i) => ({
      x: ((slicer.count + 1) / 2 - number) * slicer.widthArcsec,
      y: ((i % count) - (count - 1) / 2) * rowArcsec,
    }));
    const angle = (slicer.positionAngleDegrees ?? 0) * RADIANS_PER_DEGREE;
    const toSky: Affine = [0, -Math.cos(angle), Math.sin(angle), 0, Math.sin(angle), Math.cos(angle)];
    const drift = frame.phu.number(DRIFT_KEYWORD) ?? 0;
    const drifted = optics.map((slice) => ({ ...slice, centre: slice.centre.with(0, slice.centre[0] + drift) }));
    const spaxels: Spaxels = {
      filled: true,
      planes: resampleSlices(
        interpolateFlagged(frame.extensions[0].planes(), DQ.bad | DQ.cosmicRay),
        drifted,
        wavelength,
        count,
      ),
      ...{
        wavelength,
        places,
        toSky,
        outline: rectangle(slicer.widthArcsec, rowArcsec),
        pointing: frame.describe("position"),
      },
    };
    const extension = rssExtension(aimed(frame, spaxels, slicer.aimAngstrom), "electron", [
      { name: "SLICE", values: Int16Array.from(numbers) },
    ]);

    const findings: Finding[] = [];
    if (slicer.positionAngleDegrees === undefined)
      findings.push(
        doubt(
          "Its header gives no position angle, so north was taken to be up, for the WCS and for refraction.",
          frame.path,
        ),
      );
    if (!frame.phu.has(SKY_KEYWORD)) findings.push(warning("No sky was subtracted from it.", frame.path));
    const [low, high] = arc.coveredAngstrom;
    if (Math.max(low - first, wavelength[depth - 1] - high) > SAFE_PIXELS * dispersion)
      findings.push(
        info(
          `The arc's lines run from ${Math.round(low)} to ${Math.round(high)} Å. Wavelengths beyond are extrapolated.`,
        ),
      );
    const result = frame.derive({ extensions: [extension] });
    return {
      result: stamped(result, "LINEFWHM", rounded(arc.fwhmPixels * dispersion, 3), "[Angstrom] Of the arc's lines"),
      findings,
    };
  },
});
