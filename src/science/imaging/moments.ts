import type { Image } from "../../array/planes.js";
import { distance, type Point } from "../../numerics/affine.js";
import { FWHM_PER_SIGMA } from "../../numerics/scalars.js";

export interface Shape extends Point {
  /** Of the Gaussian that matches the source best. */
  readonly fwhm: number;
  readonly ellipticity: number;
}

interface Moments extends Point {
  readonly xx: number;
  readonly yy: number;
  readonly xy: number;
}

function weightedMoments({ width, height, data }: Image, centre: Point, sigma: number): Moments | undefined {
  const reach = 4 * sigma;
  const left = Math.max(0, Math.ceil(centre.x - reach));
  const right = Math.min(width - 1, Math.floor(centre.x + reach));
  const across = new Float64Array(Math.max(0, right - left + 1));
  for (let x = left; x <= right; x++) across[x - left] = Math.exp(-0.5 * ((x - centre.x) / sigma) ** 2);
  let total = 0;
  let sumX = 0;
  let sumY = 0;
  let xx = 0;
  let yy = 0;
  let xy = 0;
  for (let y = Math.max(0, Math.ceil(centre.y - reach)); y <= Math.min(height - 1, centre.y + reach); y++) {
    const dy = y - centre.y;
    const rowWeight = Math.exp(-0.5 * (dy / sigma) ** 2);
    for (let x = left; x <= right; x++) {
      const dx = x - centre.x;
      const value = data[y * width + x] * rowWeight * across[x - left];
      total += value;
      sumX += value * dx;
      sumY += value * dy;
      xx += value * dx * dx;
      yy += value * dy * dy;
      xy += value * dx * dy;
    }
  }
  if (!(total > 0)) return undefined;
  const x = sumX / total;
  const y = sumY / total;
  return { x, y, xx: xx / total - x * x, yy: yy / total - y * y, xy: xy / total - x * y };
}

/**
 * A source's centre and size from Gaussian-weighted moments of a background-subtracted image. With `adapt`, the
 * weight's width converges on the source's own (Bernstein and Jarvis 2002). Undefined if it wanders off.
 */
export function measureShape(image: Image, start: Point, fwhm: number, adapt: boolean): Shape | undefined {
  let centre = start;
  let sigma = Math.max(0.7, fwhm / FWHM_PER_SIGMA);
  for (let pass = 0; pass < 40; pass++) {
    const moments = weightedMoments(image, centre, sigma);
    if (!moments) return undefined;
    const spread = Math.max(0.01, (moments.xx + moments.yy) / 2);
    // For a source as wide as the weight, the weighted offset is half the true one.
    const stride = Math.min(2, 1 / Math.max(0.5, 1 - spread / sigma ** 2));
    centre = { x: centre.x + stride * moments.x, y: centre.y + stride * moments.y };
    if (distance(centre, start) > 2 * sigma + 1) return undefined;
    const next = adapt ? Math.min(30, Math.max(0.7, Math.sqrt(2 * spread))) : sigma;
    if ((Math.hypot(moments.x, moments.y) < 1e-3 && Math.abs(next / sigma - 1) < 3e-3) || pass === 39) {
      const intrinsic = 1 / Math.max(1 / spread - 1 / sigma ** 2, 0.04 / sigma ** 2);
      const elongation = Math.hypot(moments.xx - moments.yy, 2 * moments.xy) / (2 * spread);
      return { ...centre, fwhm: FWHM_PER_SIGMA * Math.sqrt(intrinsic), ellipticity: Math.min(1, 2 * elongation) };
    }
    sigma = next;
  }
  return undefined;
}
