import { readFileSync } from "node:fs";
import { modelThrough, pixelAt, solveByEye } from "../../src/science/spectra/wavelength/index.js";
import { DATA, python } from "../support/environment.js";

/** One of the collections of real-spectra.py. */
export function realSpectra(collection) {
  return python(`${readFileSync(new URL("real-spectra.py", import.meta.url), "utf8")}\nresult = ${collection}()`, DATA);
}

/** Solves an arc with [pixel, Å] pairs given by eye. */
export const solveWith = (arc, pairs, rejected = []) =>
  solveByEye(arc, {}, { identified: pairs.map(([pixel, angstrom]) => ({ pixel, angstrom })), rejected, firstPixel: 1 });

export function modelOf(angstrom, order = 5) {
  return modelThrough(
    Array.from(angstrom, (value, pixel) => [pixel, value]),
    angstrom.length,
    order,
  );
}

/** The model's greatest error in pixels over a range, against the wavelength of every pixel. */
export function worstError(model, angstrom, [first, last]) {
  let worst = 0;
  for (let pixel = Math.ceil(first); pixel <= last; pixel++)
    worst = Math.max(worst, Math.abs(pixelAt(model, angstrom[pixel]) - pixel));
  return worst;
}

/** Gaussian lines, given as [pixel, height], on a background, with their noise. */
export function noisyLines(random, length, lines, { fwhm = 3, background = 100 } = {}) {
  const light = new Float64Array(length).fill(background);
  for (const [pixel, height] of lines) {
    for (let x = Math.max(0, Math.ceil(pixel - 3 * fwhm)); x < Math.min(length, pixel + 3 * fwhm); x++)
      light[x] += height * 0.5 ** (((2 * (x - pixel)) / fwhm) ** 2);
  }
  return { flux: light.map((level) => level + Math.sqrt(level) * random.normal()), variance: light };
}

export function rms(values) {
  return Math.sqrt(values.reduce((total, value) => total + value ** 2, 0) / values.length);
}
