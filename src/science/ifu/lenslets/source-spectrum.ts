import { DQ } from "../../../array/planes.js";
import { type Affine, applyAffine, type Point } from "../../../numerics/affine.js";
import { median, sum } from "../../../numerics/statistics.js";
import { type ApertureSum, sumAperture } from "../source.js";
import { areaOf, moved, type Spaxels, withHolesFilled } from "../spaxels.js";
import type { PsfFit } from "./fit-psf.js";
import { type Flattener, flattenerFor, overlap, refractionAt, sharesOf } from "./psf.js";

const MOST_OUTLIERS = 6;
// Below this share of the star's core, a flux would rest on the profile's wings.
const LEAST_CORE = 0.4;

/**
 * The star's flux at each wavelength, fitted with a background. The profile is taken to hold `caught` of the light.
 * `cover` is the share of it on good spaxels.
 */
export function extractWithPsf(spaxels: Spaxels, { psf, rows }: PsfFit, degree: number, caught: number): ApertureSum {
  const { width, data, variance, mask } = spaxels.planes;
  const area = caught * areaOf(spaxels.outline);
  const [flux, uncertainty, sky, covers] = [0, 1, 2, 3].map(() => new Float64Array(width).fill(NaN));
  const flags = new Uint16Array(width);
  const places = rows.map((row) => spaxels.places[row]);
  // Most wavelengths can use the same spaxels as the one before.
  let latest: { used: readonly number[]; flatten: Flattener } | undefined;
  const flattenerOf = (used: readonly number[]): Flattener => {
    if (latest?.used.length !== used.length || latest.used.some((k, n) => k !== used[n]))
      latest = {
        used,
        flatten: flattenerFor(
          used.map((k) => places[k]),
          psf,
          degree,
        ),
      };
    return latest.flatten;
  };
  for (const [z, angstrom] of spaxels.wavelength.entries()) {
    const shares = sharesOf(psf, angstrom, places, area);
    const at = rows.map((row) => row * width + z);
    let used = [...rows.keys()].filter((k) => !mask[at[k]]);
    covers[z] = sum(used.map((k) => shares[k]));
    for (let pass = 0; used.length >= 20 && pass <= MOST_OUTLIERS; pass++) {
      const flatten = flattenerOf(used);
      const shape = flatten(new Float64Array(used.map((k) => shares[k])));
      const values = flatten(new Float64Array(used.map((k) => data[at[k]])));
      const norm = overlap(shape, shape);
      flux[z] = overlap(shape, values) / norm;
      uncertainty[z] = Math.sqrt(sum(used.map((k, n) => shape[n] ** 2 * variance[at[k]]))) / norm;
      const slack = 0.1 * Math.abs(flux[z]) * Math.max(...shares);
      const excess = used.map(
        (k, n) => Math.abs(values[n] - flux[z] * shape[n]) / (4.5 * Math.sqrt(variance[at[k]]) + slack),
      );
      const worst = Math.max(...excess);
      if (!(worst > 1)) break;
      used = used.toSpliced(excess.indexOf(worst), 1);
    }
    const thin = sum(used.map((k) => shares[k] ** 2)) < LEAST_CORE * overlap(shares, shares);
    const saturated = sum(at.map((index, k) => (mask[index] & DQ.saturated ? shares[k] : 0))) > 0.02;
    flags[z] = (Number.isNaN(flux[z]) ? DQ.noData : thin ? DQ.bad : 0) | (saturated ? DQ.saturated : 0);
  }
  return { flux, uncertainty, sky: sky.fill(0), mask: flags, cover: median(covers) / caught };
}

/** An aperture at 6500 Å, in arcseconds. Its first axis lies `degrees` anticlockwise from x. */
export interface Ellipse extends Point {
  readonly major: number;
  readonly minor: number;
  readonly degrees: number;
}

/** The plain sum in an ellipse that follows the refraction, less the mean of a ring from 1.5 to 2.5 times its size. */
export function extractInEllipse(
  spaxels: Spaxels,
  ellipse: Ellipse,
  refraction: Point,
  ring: boolean,
): ApertureSum | undefined {
  const { major, minor, degrees } = ellipse;
  const [cosine, sine] = [Math.cos, Math.sin].map((wave) => wave((degrees * Math.PI) / 180));
  const squeeze = Math.sqrt(minor / major);
  // This map keeps areas, and makes the ellipse a circle.
  const round: Affine = [0, squeeze * cosine, squeeze * sine, 0, -sine / squeeze, cosine / squeeze];
  const radius = Math.sqrt(major * minor);
  const summed = sumAperture(
    { ...withHolesFilled(spaxels), ...moved(spaxels, round) },
    { ...applyAffine(round, ellipse), radius, ring: ring ? [1.5 * radius, 2.5 * radius] : undefined },
    (angstrom) =>
      applyAffine(round, { x: refraction.x * refractionAt(angstrom), y: refraction.y * refractionAt(angstrom) }),
  );
  return summed && { ...summed, flux: summed.flux.map((value, z) => (summed.mask[z] & DQ.noData ? NaN : value)) };
}

/**
 * The fitted flux of a bright, lone star over its plain sum within four FWHM. Real wings and cross-talk hold more light
 * than the profile. Undefined if the field is too small to tell.
 */
export function shareCaught(spaxels: Spaxels, fit: PsfFit, degree: number): number | undefined {
  const { x, y, fwhm, refraction } = fit.psf;
  const whole = extractInEllipse(spaxels, { x, y, major: 4 * fwhm, minor: 4 * fwhm, degrees: 0 }, refraction, false);
  if (!whole || whole.cover < 0.6) return undefined;
  const { flux } = extractWithPsf(spaxels, fit, degree, 1);
  const share = median(flux.map((value, z) => value / whole.flux[z]));
  return share > 0.7 && share < 1.2 ? share : undefined;
}
