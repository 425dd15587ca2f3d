import { InputError } from "../../base/errors.js";
import { fileStem } from "../../base/files.js";
import { rounded, significant } from "../../base/format.js";
import { cubeExtension, spaxelsOf } from "../../formats/cube.js";
import { applyAffine, distance, type Point } from "../../numerics/affine.js";
import { median } from "../../numerics/statistics.js";
import { combineCubes } from "../../science/ifu/combine.js";
import { type Cube, gridOver, project } from "../../science/ifu/grid.js";
import { findSource, measureDrift } from "../../science/ifu/source.js";
import {
  areaOf,
  collapsed,
  type Drift,
  moved,
  NO_DRIFT,
  onWavelengths,
  type Spaxels,
  withHolesFilled,
} from "../../science/ifu/spaxels.js";
import { FLUX_UNIT } from "../../science/spectra/flux/index.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { combinedFrame } from "../spectra/combine.js";
import { defineGroupStep, defineStep, doubt, type Finding, warning } from "../step.js";
import { SPECTRUM_PARAMETERS, spectraIn } from "./cube-spectra.js";
import { refractionOf, refractionParameter } from "./spaxels.js";

/** Slices keep their own pixels. Lenslets get square ones, half their pitch across. */
export function pixelFor({ outline }: Spaxels, arcsec: number): Point {
  if (arcsec > 0) return { x: arcsec, y: arcsec };
  if (outline.length === 4) return { x: 2 * Math.abs(outline[0].x), y: 2 * Math.abs(outline[0].y) };
  const side = significant(Math.sqrt(areaOf(outline) / 0.866) / 2, 2);
  return { x: side, y: side };
}

/** Where the map of the spaxels on the sky is wrong, taking refraction out moves a star as much as leaving it in. */
function checkDrift(
  cube: Cube,
  removed: Drift,
  spaxels: Spaxels,
  path: string,
): { findings: Finding[]; arcsec?: number } {
  const source = findSource(cube);
  const left = source && measureDrift(cube, source);
  if (!source || !left) return { findings: [] };
  const arcsec = Math.hypot(left.x, left.y);
  const telling = arcsec > Math.max(0.3 * Math.sqrt(areaOf(spaxels.outline)), 0.15 * source.fwhm);
  const said = `Its brightest source moves ${significant(arcsec, 2)}" from ${Math.round(left.blue)} to ${Math.round(left.red)} Å`;
  const expected = distance(removed(left.blue), removed(left.red));
  const say = expected > 0.4 * arcsec ? doubt : warning;
  const cause =
    "Unless its own colour varies across it, refraction is wrongly corrected: check the header's position angle, time and site.";
  return { arcsec, findings: telling ? [say(`${said}. ${cause}`, path)] : [] };
}

export const keepSpaxels = defineStep({
  name: "keepSpaxels",
  help: "Writes an exposure's row-stacked spectra, before any resampling on the sky, as a product of their own.",
  parameters: {},
  run(frame) {
    const { data, variance, mask } = collapsed(spaxelsOf(frame)).planes;
    const qa = {
      spaxels: mask.filter((bits) => bits === 0).length,
      typicalError: significant(Math.sqrt(median(variance) * frame.extensions[0].shape[1]), 3),
      typicalLevel: significant(median(data), 3),
    };
    return { result: frame, extras: [{ kind: "rss", suffix: `${fileStem(frame.path)}_rss`, dataset: frame, qa }] };
  },
});

export const makeCube = defineGroupStep({
  name: "makeCube",
  help: "Shares each spaxel's light among a cube's pixels, with refraction taken out. Dithered exposures are aligned and averaged.",
  parameters: {
    pixel_size: numberParameter(0, "The side of a pixel; 0 suits it to the spaxels.", {
      min: 0,
      max: 60,
      unit: "arcsec",
    }),
    adr: refractionParameter,
    align: flagParameter(true, "Refine the headers' offsets on the exposures' own light."),
    per_arcsec2: flagParameter(false, "Give flux per square arcsecond, and not per pixel."),
    spectrum: flagParameter(true, "Also sum the brightest source's spectrum, or those in the apertures."),
    ...SPECTRUM_PARAMETERS,
  },
  run(frames, values) {
    const { unit } = frames[0].extensions[0];
    const other = frames.find(({ extensions }) => extensions[0].unit !== unit);
    if (other)
      throw new InputError(
        `${other.path}: only one of it and ${frames[0].filename} is flux calibrated. Give both a standard.`,
      );
    const perPixel = unit !== FLUX_UNIT;
    const { wavelength } = spaxelsOf(frames[0]);
    const all = frames.map((frame) => withHolesFilled(onWavelengths(spaxelsOf(frame), wavelength, perPixel)));
    const refractions = all.map((spaxels, i) => (values.adr ? refractionOf(frames[i], spaxels) : NO_DRIFT));
    const drifts = refractions.map((drift) => drift ?? NO_DRIFT);
    const pixel = pixelFor(all[0], values.pixel_size);
    const singles = all.map((spaxels, i) => project(spaxels, gridOver([spaxels], pixel), drifts[i]));
    const seconds = frames.map((frame) => frame.describe("exposureTime") ?? NaN);
    const levels = seconds.map((own) => (perPixel ? own / seconds[0] || 1 : 1));
    const { cube, offsets, measured } = combineCubes(singles, levels, values.align, (i, map, grid) => {
      const turned: Drift = (angstrom) => applyAffine([0, map[1], map[2], 0, map[4], map[5]], drifts[i](angstrom));
      return project({ ...all[i], ...moved(all[i], map) }, grid, turned);
    });

    const checks = singles.map((single, i) => checkDrift(single, drifts[i], all[i], frames[i].path));
    const findings = frames.flatMap(({ path }, i) => [
      ...checks[i].findings,
      ...(refractions[i]
        ? []
        : [warning("Refraction is not corrected: the site, time or position is unknown or inconsistent.", path)]),
      ...(measured[i] || !values.align
        ? []
        : [warning("It shows too little to align on, so it was placed by its header.", path)]),
    ]);
    const combined = combinedFrame(frames);
    const extension = cubeExtension(cube, { unit, perArcsec2: values.per_arcsec2, medium: "air" });
    extension.header.set("SPECSYS", "TOPOCENT");
    const qa = {
      frameCount: frames.length,
      pixelArcsec: [pixel.x, pixel.y],
      originArcsec: [cube.grid.origin.x, cube.grid.origin.y].map((arcsec) => rounded(arcsec, 5)),
      offsetsArcsec: offsets.map(({ x, y }) => [rounded(x, 3), rounded(y, 3)]),
      driftArcsec: checks.map(({ arcsec }) => arcsec && rounded(arcsec, 3)),
      rangeAngstrom: [wavelength[0], wavelength[wavelength.length - 1]].map((angstrom) => rounded(angstrom, 1)),
    };
    const spectra = values.spectrum ? spectraIn(cube, combined, unit, values) : undefined;
    findings.push(...(spectra?.findings ?? []));
    return { result: combined.derive({ extensions: [extension] }), findings, qa, extras: spectra?.extras };
  },
});
