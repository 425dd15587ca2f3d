import type { Point } from "../../../numerics/affine.js";
import { differentialRefractionArcsec, usualAir } from "../../../sky/refraction.js";

/** A star's image at every wavelength: an elliptical Moffat profile that the air moves. (x, y) is its place at 6500 Å. */
export interface Psf extends Point {
  /** Points to the zenith, and is as long as the tangent of the zenith distance. */
  readonly refraction: Point;
  /** In arcseconds, at 6500 Å. */
  readonly fwhm: number;
  /** The power of wavelength by which the width goes. */
  readonly chromatic: number;
  /** Along x, and along the diagonal. */
  readonly stretch: readonly [number, number];
  readonly beta: number;
}

const REFERENCE_ANGSTROM = 6500;
const AIR = usualAir(1700);

/** How far the air moves a star from its place at the reference wavelength, 45° from the zenith. */
export function refractionAt(angstrom: number): number {
  return differentialRefractionArcsec(angstrom, REFERENCE_ANGSTROM, Math.SQRT2, AIR);
}

/** The share of the star's light that falls on a spaxel of this area at each place. */
export function sharesOf(psf: Psf, angstrom: number, places: readonly Point[], area: number): Float64Array {
  const { refraction, beta, stretch } = psf;
  const lift = refractionAt(angstrom);
  const [x0, y0] = [psf.x + lift * refraction.x, psf.y + lift * refraction.y];
  const fwhm = psf.fwhm * (angstrom / REFERENCE_ANGSTROM) ** psf.chromatic;
  const coreSquared = (fwhm * fwhm) / (4 * (2 ** (1 / beta) - 1));
  // This much keeps the ellipse's area that of the circle.
  const round = Math.hypot(1, ...stretch);
  const [xx, yy, xy] = [round - stretch[0], round + stretch[0], -2 * stretch[1]].map((term) => term / coreSquared);
  const peak = (area * (beta - 1)) / (Math.PI * coreSquared);
  const shares = new Float64Array(places.length);
  for (let k = 0; k < shares.length; k++) {
    const dx = places[k].x - x0;
    const dy = places[k].y - y0;
    shares[k] = peak * Math.exp(-beta * Math.log(1 + xx * dx * dx + yy * dy * dy + xy * dx * dy));
  }
  return shares;
}

export function overlap(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let k = 0; k < a.length; k++) total += a[k] * b[k];
  return total;
}

/** What is left of `values` once the best polynomial background is taken off. */
export type Flattener = (values: Float64Array) => Float64Array;

export function flattenerFor(places: readonly Point[], centre: Point, degree: number): Flattener {
  const basis: Float64Array[] = [];
  const flatten: Flattener = (values) => {
    const left = values.slice();
    for (const shape of basis) {
      const amount = overlap(left, shape);
      for (let k = 0; k < left.length; k++) left[k] -= amount * shape[k];
    }
    return left;
  };
  const terms = [new Float64Array(places.length).fill(1)];
  for (let order = 1, from = 0; order <= degree; from += order++) {
    for (let k = 0; k < order; k++) terms.push(terms[from + k].map((value, n) => value * (places[n].x - centre.x)));
    terms.push(terms[from + order - 1].map((value, n) => value * (places[n].y - centre.y)));
  }
  for (const term of terms) {
    const shape = flatten(term);
    const length = Math.sqrt(overlap(shape, shape));
    if (length > 1e-6) basis.push(shape.map((value) => value / length));
  }
  return flatten;
}
