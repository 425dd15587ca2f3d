import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Random } from "../../src/simulate/random.js";
import { createSpectrum } from "../../src/spectra.js";
import { scratch } from "../support/environment.js";

export const grid = (from, step, length) => Array.from({ length }, (_, i) => from + i * step);
export const rms = (values) => Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length);
export const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The truth at these wavelengths, with Gaussian noise whose size is a number or a function of wavelength. */
export function noisy(random, wavelength, truth, noise, more = {}) {
  const uncertainty = wavelength.map((at) => (typeof noise === "number" ? noise : noise(at)));
  const flux = wavelength.map((at, i) => truth(at) + uncertainty[i] * random.normal());
  return createSpectrum({ wavelength, flux, uncertainty, medium: "air", ...more });
}

/** Residual over uncertainty, at each good pixel. */
export function pulls({ wavelength, flux, uncertainty, mask }, truth) {
  return [...flux.keys()].filter((i) => mask[i] === 0).map((i) => (flux[i] - truth(wavelength[i])) / uncertainty[i]);
}

/** A continuum of 1 with absorption lines of this sigma, one to every `spacing` Angstrom. */
export function star(from, to, sigma, spacing, seed = 9) {
  const random = new Random(seed);
  const lines = grid(from, spacing, Math.ceil((to - from) / spacing)).map((at) => [
    at + random.uniform(0, spacing),
    random.uniform(0.1, 0.6),
  ]);
  return (at) => {
    const near = Math.floor((at - from) / spacing);
    return lines
      .slice(Math.max(0, near - 2), near + 3)
      .reduce((flux, [centre, depth]) => flux * (1 - depth * Math.exp(-0.5 * ((at - centre) / sigma) ** 2)), 1);
  };
}

export function fileWith(content, name = "spectrum.txt") {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

/** The largest difference between two lists, as a share of the expected value. NaN must meet NaN. */
export function worstDifference(got, expected) {
  if (got.length !== expected.length) return Infinity;
  return Array.from(got).reduce((worst, value, i) => {
    const wanted = expected[i] ?? NaN;
    return Object.is(value, wanted) || value === wanted
      ? worst
      : Math.max(worst, Math.abs(value / wanted - 1) || (Number.isNaN(value / wanted) ? Infinity : 0));
  }, 0);
}
