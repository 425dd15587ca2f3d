import { basename, join } from "node:path";
import { openFits } from "../../src/fits/file.js";
import { readImage, readTable } from "../../src/fits/index.js";
import { smoothCurve } from "../../src/numerics/spline.js";
import { simulateLongslit } from "../../src/simulate/spectra/longslit.js";
import { writeSpectralNight } from "../../src/simulate/spectra/night.js";
import { scratch } from "../support/environment.js";
import { middle, reduce } from "../support/nights.js";

/** Writes a simulated night, without the frames that `keep` refuses. */
export function writeSpectra(night, keep = () => true) {
  const raw = join(scratch(), "raw");
  writeSpectralNight({ ...night, frames: [...night.frames].filter(keep) }, raw);
  return raw;
}

export async function reduceSimulated(options, { keep, ...run } = {}) {
  const night = simulateLongslit({ size: [900, 260], calibrationFrames: 3, standard: false, nods: [0], ...options });
  const raw = writeSpectra(night, keep);
  return { raw, ...(await reduce(raw, run)) };
}

export function columnsOf(path) {
  const table = readTable(openFits(path).hdus[1]);
  return Object.fromEntries(table.names.map((name) => [name, Array.from(table.numbers(name))]));
}

/** The truth for an object in a frame, with wavelength rising. */
export function truthOf(raw, frame, object = 0) {
  const { hdus } = openFits(join(raw, "truth", basename(frame).replace(".fits", "_truth.fits")));
  const read = (name) =>
    Array.from(readImage(hdus.filter(({ header }) => header.text("EXTNAME") === name)[object]).values);
  const falling = read("WAVELENGTH")[0] > read("WAVELENGTH")[1];
  return Object.fromEntries(
    ["WAVELENGTH", "ELECTRONS", "FLUX"].map((name) => [name, falling ? read(name).reverse() : read(name)]),
  );
}

/** The truth times a broad curve that fits it to the data: no flat can tell the camera's smooth response from the lamp's colour. */
function withResponse(truth, { FLUX, UNCERTAINTY, DQ }) {
  const ratios = truth.map((electrons, i) => (DQ[i] ? NaN : FLUX[i] / electrons));
  const weights = truth.map((electrons, i) => (electrons / UNCERTAINTY[i]) ** 2);
  const most = 3 * middle(weights);
  const even = weights.map((weight) => Math.min(weight, most));
  return Array.from(smoothCurve(ratios, truth.length / 12, even), (ratio, i) => ratio * truth[i]);
}

/** A product's spectrum beside the truth of its first frame. */
export function againstTruth({ raw, output }, product, { object = 0, range = [0, Infinity] } = {}) {
  const spectrum = columnsOf(join(output, product.path));
  const truth = truthOf(raw, product.inputs[0], object);
  const expected = middle(truth.ELECTRONS) > 0 ? withResponse(truth.ELECTRONS, spectrum) : truth.ELECTRONS;
  const good = [...expected.keys()].filter(
    (i) => spectrum.DQ[i] === 0 && truth.WAVELENGTH[i] > range[0] && truth.WAVELENGTH[i] < range[1],
  );
  const total = (values, pixels = good) => pixels.reduce((sum, i) => sum + values[i], 0);
  const ratio = total(spectrum.FLUX) / total(truth.ELECTRONS);
  const pulls = (flux, error) => good.map((i) => (spectrum[flux][i] - expected[i]) / spectrum[error][i]);
  const perPixel = (truth.WAVELENGTH.at(-1) - truth.WAVELENGTH[0]) / expected.length;
  const [usual, brightest] = [middle(expected), Math.max(...expected)];
  const lines = good.filter((i) => expected[i] > Math.max(10 * usual, 0.05 * brightest));
  return {
    ratio,
    usable: good.length / expected.length,
    lineRatio: total(spectrum.FLUX, lines) / total(expected, lines),
    pulls: pulls("FLUX", "UNCERTAINTY"),
    boxPulls: pulls("BOX_FLUX", "BOX_UNCERTAINTY"),
    signalToNoise: middle(good.map((i) => spectrum.FLUX[i] / spectrum.UNCERTAINTY[i])),
    pixelsOff: middle(good.map((i) => Math.abs(spectrum.WAVELENGTH[i] - truth.WAVELENGTH[i]))) / perPixel,
  };
}

export const spectraOf = ({ summary }) => summary.products.filter(({ kind }) => kind === "spectrum");
