// A spectrograph and an atmosphere for the tests. They share no code or table with the calibrator.
import { Random } from "../../src/simulate/random.js";

const gaussian = (x, centre, sigma) => Math.exp(-0.5 * ((x - centre) / sigma) ** 2);
const BALMER = [6562.8, 4861.3, 4340.5, 4101.7, 3970.1];

/** A hot star in erg/s/cm2/Å, with Balmer lines of this depth and Lorentzian half-width. */
export const star =
  ({ depth = 0.2, width = 8, slope = -3.6, level = 1e-13 } = {}) =>
  (angstrom) =>
    BALMER.reduce(
      (flux, line) => flux * (1 - depth / (1 + ((angstrom - line) / width) ** 2)),
      level * (angstrom / 5500) ** slope,
    );
export const WHITE_DWARF = star({ depth: 0.55, width: 35 });

export const extinction = {
  name: "test",
  description: "",
  source: "file",
  at: (angstrom) => 0.03 + 0.11 * (angstrom / 5000) ** -4,
} as const;

const BANDS = [
  [6872, 5, 0.35],
  [6895, 10, 0.15],
  [7240, 30, 0.12],
  [7606, 7, 1.3],
  [7640, 14, 0.7],
  [8210, 40, 0.13],
  [9400, 110, 0.6],
];
export const telluric = (angstrom, airmass) =>
  Math.exp(
    -(airmass ** 0.6) * BANDS.reduce((depth, [at, sigma, deep]) => depth + deep * gaussian(angstrom, at, sigma), 0),
  );

export const smoothResponse = (angstrom) => 2e15 * gaussian(angstrom, 6000, 2200);

export function meanOver(curve, from, to, samples = 50) {
  let total = 0;
  for (let i = 0; i < samples; i++) total += curve(from + ((i + 0.5) * (to - from)) / samples);
  return total / samples;
}

export const abOf = (flux, angstrom) => -2.5 * Math.log10((flux * angstrom ** 2) / 2.99792458e18) - 48.6;

/** A table in 50 Å bandpasses, each in error by `scatter` magnitudes. */
export function tableFor(light, { name = "star", scatter = 0, seed = 1 } = {}) {
  const random = new Random(seed);
  const points = Array.from({ length: 143 }, (_, i) => {
    const angstrom = 3200 + 50 * i;
    const magnitude = abOf(meanOver(light, angstrom - 25, angstrom + 25), angstrom) + scatter * random.normal();
    return { angstrom, magnitude, width: 50 };
  });
  return { name, credit: "a test", points };
}

/** Electrons in pixels of uneven width. `shift` is an error in the wavelengths, and `truth` the light above the air. */
export function observe(light, options = {}) {
  const { from = 3600, to = 8800, pixels = 2000, fwhm = 7, seconds = 30, airmass = 1.2, seed = 1 } = options;
  const { response = smoothResponse, clearness = 1, shift = 0 } = options;
  const random = new Random(seed);
  const at = (pixel) => from + (to - from) * (pixel / pixels) * (0.9 + (0.1 * pixel) / pixels);
  const widthAt = typeof fwhm === "number" ? () => fwhm : fwhm;
  const offsets = Array.from({ length: 25 }, (_, i) => (i - 12) / 4);
  const kernel = offsets.map((offset) => gaussian(offset, 0, 1) / 10.0086);
  const blurred = (curve, angstrom) =>
    offsets.reduce(
      (total, offset, i) => total + kernel[i] * curve(angstrom - shift + (offset * widthAt(angstrom)) / 2.355),
      0,
    );
  const caught = (angstrom) =>
    light(angstrom) *
    response(angstrom) *
    telluric(angstrom, airmass) *
    10 ** (-0.4 * airmass * extinction.at(angstrom));
  const wavelength = Float64Array.from({ length: pixels }, (_, i) => at(i + 0.5));
  const expected = wavelength.map(
    (angstrom, i) => clearness * seconds * (at(i + 1) - at(i)) * blurred(caught, angstrom),
  );
  const uncertainty = expected.map((electrons) => Math.sqrt(electrons + 100));
  return {
    ...{ wavelength, uncertainty, seconds, airmass, fwhmAngstrom: fwhm, mask: new Uint16Array(pixels) },
    flux: expected.map((electrons, i) => electrons + uncertainty[i] * random.normal()),
    truth: wavelength.map((angstrom) => blurred(light, angstrom)),
  };
}

export const rms = (values) => Math.sqrt(values.reduce((total, value) => total + value * value, 0) / values.length);
