// Scores a reduced night of the SED Machine against its simulator's truth, for the tests and the benchmark.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { openFits } from "../../dist/fits/file.js";
import { readImage } from "../../dist/fits/index.js";
import { spaxelsOf } from "../../dist/formats/cube.js";
import { openDataset, readCube, readSpectrum } from "../../dist/index.js";
import { applyAffine } from "../../dist/numerics/affine.js";
import { interpolate } from "../../dist/numerics/interpolate.js";
import { mean, median, quantile, sum } from "../../dist/numerics/statistics.js";
import { measureCrossShift, shiftedTraces } from "../../dist/science/ifu/lenslets/extract.js";
import { columnOf } from "../../dist/science/ifu/lenslets/prism.js";
import { findSource, sumAperture } from "../../dist/science/ifu/source.js";
import { PITCH_ARCSEC, prismPixel } from "../../dist/simulate/sedm/optics.js";
import { columnsFor } from "../../dist/simulate/sedm/render.js";
import { rotationAt } from "../../dist/simulate/sedm/sky.js";
import { writeSpectralNight } from "../../dist/simulate/spectra/night.js";
import { extractAll, withFlagsOf } from "../../dist/steps/lenslets/masters.js";
import { dispersionsOf, tracesOf } from "../../dist/steps/lenslets/tables.js";

export const rms = (values) => Math.sqrt(mean(values.map((value) => value * value)));

/** Writes a simulated night, and keeps what each exposure was made of. */
export function writeSedmNight(night, raw) {
  const exposures = new Map();
  function* frames() {
    for (const frame of night.frames) {
      exposures.set(frame.file, frame.exposure);
      yield frame;
    }
  }
  writeSpectralNight({ ...night, frames: frames() }, raw);
  return { raw, optics: night.optics, camera: night.camera, exposures };
}

export const productOf = ({ summary }, kind, object) =>
  summary.products.find((product) => product.kind === kind && (!object || product.object === object));
const open = (run, kind, object) => openDataset(join(run.output, productOf(run, kind, object).path));

export function truthOf({ raw }, file) {
  const listed = JSON.parse(readFileSync(join(raw, "truth/truth.json"), "utf8")).frames;
  const { hdus } = openFits(join(raw, "truth", basename(file).replace(".fits", "_truth.fits")));
  const [wavelength, flux] = [1, 2].map((index) => readImage(hdus[index]).values);
  return {
    ...listed.find((frame) => frame.file === basename(file)),
    fluxAt: (at) => interpolate(wavelength, flux, at),
  };
}

/** Each solved trace, with the true lenslet that lies where it does on the detector. */
function matched(run) {
  const arc = open(run, "arc");
  const dispersions = dispersionsOf(arc);
  return tracesOf(arc).flatMap((trace, row) => {
    if (!dispersions[row]) return [];
    const x = columnOf(dispersions[row], 6500);
    const lenslet = run.optics.lenslets.find((each) => Math.abs(each.x - x) < 10 && Math.abs(each.y - trace.y) < 2.5);
    return [{ row, trace, dispersion: dispersions[row], lenslet }];
  });
}

/** `lost` counts live lenslets that lie well on the detector but have no spectrum; `misplaced`, those put elsewhere on the sky. */
export function scoreLenslets(run, object) {
  const pairs = matched(run);
  const { places, toSky, planes } = spaxelsOf(open(run, "rss", object));
  const { place } = truthOf(run, productOf(run, "rss", object).inputs[0]);
  const misses = pairs.map(({ row, lenslet }) => {
    const { x, y } = applyAffine(toSky, places[row]);
    return lenslet?.throughput ? Math.hypot(x + place[0] - lenslet.east, y + place[1] - lenslet.north) : 99;
  });
  const isFlagged = (row) => planes.mask.subarray(row * planes.width, (row + 1) * planes.width).every(Boolean);
  const found = new Set(pairs.filter(({ row }) => !isFlagged(row)).map(({ lenslet }) => lenslet));
  const whole = run.optics.lenslets.filter(
    ({ x, throughput }) => throughput > 0 && x > 100 && x < run.optics.options.size[0] - 150,
  );
  return {
    found: found.size,
    lost: whole.filter((lenslet) => !found.has(lenslet)).length,
    misplaced: misses.filter((miss) => miss > PITCH_ARCSEC / 2).length,
    worstArcsec: Math.max(...misses),
  };
}

/** In pixels, over all lenslets and exposures, flexure included. */
export function scoreWavelengths(run, angstroms = [4050, 4500, 5000, 5500, 6000, 6500, 7000, 7600, 8200, 8800, 9200]) {
  const pairs = matched(run);
  const frames = run.summary.frames.filter(({ qa }) => qa?.crossShiftPixels !== undefined);
  const flexures = frames.map(({ file, qa }) => (qa.alongShiftPixels ?? 0) - truthOf(run, file).flexure);
  const misses = pairs.flatMap(({ dispersion, lenslet }) =>
    angstroms.flatMap((angstrom) => {
      const [x] = run.optics.placeOf(lenslet, prismPixel(angstrom));
      const onDetector = x > 0 && x < run.optics.options.size[0];
      return onDetector ? flexures.map((flexure) => Math.abs(columnOf(dispersion, angstrom) + flexure - x)) : [];
    }),
  );
  return { rms: rms(misses), worst: quantile(misses, 1), flexures };
}

/** `ratios` are to the truth in bands of 1000 Å. `pulls` are of sums of four pixels about the truth, scaled by a smooth curve. */
export function scoreFlux(run, object) {
  const product = productOf(run, "spectrum", object);
  const { wavelength, flux, uncertainty, mask } = readSpectrum(join(run.output, product.path));
  const truth = wavelength.map(truthOf(run, product.inputs[0]).fluxAt);
  const within = (blue, red) =>
    [...flux.keys()].filter((z) => !mask[z] && wavelength[z] >= blue && wavelength[z] < red);
  const total = (values, pixels) => sum(pixels.map((z) => values[z]));
  const ratioIn = (pixels) => total(flux, pixels) / total(truth, pixels);
  const blues = [4000, 5000, 6000, 7000, 8000];
  const ratios = blues.map((blue) => ratioIn(within(blue, blue + 1000)));
  const all = within(4000, 9000);
  const expected = truth.map((value, z) => value * interpolate(blues, ratios, wavelength[z] - 500));
  const pulls = Array.from({ length: all.length >> 2 }, (_, k) => {
    const pixels = all.slice(4 * k, 4 * k + 4);
    return (total(flux, pixels) - total(expected, pixels)) / Math.hypot(...pixels.map((z) => uncertainty[z]));
  });
  return { ratio: ratioIn(all), ratios, pulls };
}

/** The furthest that the star in the cube strays from its mean place, in lenslet pitches. */
export function scoreCentroid(run, object) {
  const { cube } = readCube(join(run.output, productOf(run, "cube", object).path));
  const star = findSource(cube);
  const places = [4000, 5000, 6000, 7000, 8000].map((blue) => findSource(cube, [blue, blue + 1000], star));
  return Math.max(...places.map(({ x, y }) => Math.hypot(x - star.x, y - star.y))) / PITCH_ARCSEC;
}

/** A plain sum of the star in the cube, within four FWHM, over the truth. */
export function scoreCubeFlux(run, object) {
  const { path, inputs } = productOf(run, "cube", object);
  const { cube } = readCube(join(run.output, path));
  const star = findSource(cube);
  const { flux } = sumAperture(cube, { ...star, radius: 4 * star.fwhm });
  const { fluxAt } = truthOf(run, inputs[0]);
  const pixels = [...flux.keys()].filter((z) => cube.wavelength[z] > 4500 && cube.wavelength[z] < 8500);
  return sum(pixels.map((z) => flux[z])) / sum(pixels.map((z) => fluxAt(cube.wavelength[z])));
}

/** The misses of H alpha's place in the disc's brighter lenslets, in pixels, beside those of a disc at rest. */
export function scoreDisc(run, object, { angstrom, kmPerSecond }) {
  const { planes, wavelength } = spaxelsOf(open(run, "rss", object));
  const truth = truthOf(run, productOf(run, "rss", object).inputs[0]);
  const step = wavelength[1] - wavelength[0];
  const centreOf = (values) => {
    let centre = angstrom;
    for (let pass = 0; pass < 40; pass++) {
      const weights = wavelength.map((at, z) => values[z] * Math.exp(-0.5 * ((at - centre) / 35) ** 2));
      centre = sum(weights.map((weight, z) => weight * wavelength[z])) / sum(weights);
    }
    return centre;
  };
  const rest = centreOf(wavelength.map(truth.fluxAt));
  const lines = matched(run).flatMap(({ row, lenslet }) => {
    const [east, north] = [lenslet.east - truth.place[0], lenslet.north - truth.place[1]];
    const cut = (plane) => plane.subarray(row * planes.width, (row + 1) * planes.width);
    const flagged = cut(planes.mask).some((bits, z) => bits && Math.abs(wavelength[z] - angstrom) < 120);
    if (Math.hypot(east, north) > 3 || flagged) return [];
    const moved = (centreOf(cut(planes.data)) - rest) / step;
    return [{ moved, expected: (rest * rotationAt(east, kmPerSecond)) / 299_792.458 / step }];
  });
  return {
    misses: lines.map(({ moved, expected }) => moved - expected),
    signal: rms(lines.map(({ expected }) => expected)),
  };
}

/** Residual over sigma of every extracted column, before resampling. `frame` is the raw `file` in electrons. */
export function nativePulls(run, frame, file) {
  const arc = open(run, "arc");
  const planes = withFlagsOf(frame, arc).extensions[0].planes();
  const traces = shiftedTraces(tracesOf(arc), measureCrossShift(planes, tracesOf(arc)));
  const { strips } = extractAll(planes, traces, dispersionsOf(arc), 96);
  const columnsOf = columnsFor(run.optics, run.exposures.get(basename(file)));
  return matched(run).flatMap(({ row, lenslet }) => {
    const { first, flux, variance, mask } = strips[row];
    const columns = columnsOf(lenslet).flatMap(({ x, y, electrons }) => {
      const response = run.camera.response[Math.round(y) * planes.width + x];
      return mask[x - first] === 0 && response > 0.5 ? [{ k: x - first, electrons: electrons * response }] : [];
    });
    // The profile's wings hold a share of the light, which the standard calibrates.
    const share = sum(columns.map(({ k }) => flux[k])) / sum(columns.map(({ electrons }) => electrons));
    return median(columns.map(({ electrons }) => electrons)) > 300
      ? []
      : columns.map(({ k, electrons }) => (flux[k] - share * electrons) / Math.sqrt(variance[k]));
  });
}
