import { DQ } from "../../array/planes.js";
import { SplineFitter, splineAt } from "../../numerics/spline.js";
import { median, runningMedian } from "../../numerics/statistics.js";
import type { SkyModel } from "./sky.js";
import type { Slit } from "./slit.js";
import type { Trace } from "./traces.js";

/** One value for each column, in electrons. */
export interface Extraction {
  readonly flux: Float64Array;
  readonly variance: Float64Array;
  readonly boxFlux: Float64Array;
  readonly boxVariance: Float64Array;
  /** The sky under the object, weighted as the flux is. */
  readonly sky: Float64Array;
  readonly mask: Uint16Array;
  /** The object's x on the reference row, which fixes its wavelength. */
  readonly tilt: Float64Array;
}

/** The rows to extract, as distances from the trace. */
export type Window = readonly [below: number, above: number];

/** The share of the flux in the pixel at this column and distance from the trace. */
type Profile = (x: number, distance: number) => number;

const REJECT_SIGMA = 5;
// A profile is never exact, and an emission line need not share the continuum's. Only what exceeds this is a hit.
const PROFILE_TOLERANCE = 0.25;

function forEachRow(
  { width, height }: Slit,
  { rows }: Trace,
  [below, above]: Window,
  x: number,
  visit: (pixel: number, distance: number, share: number) => void,
): void {
  for (let y = Math.max(0, Math.ceil(rows[x] - below - 0.5)); y <= Math.min(height - 1, rows[x] + above + 0.5); y++) {
    const distance = y - rows[x];
    visit(y * width + x, distance, Math.max(0, Math.min(1, distance + below + 0.5, above + 0.5 - distance)));
  }
}

/** The object's own profile, smooth in the distance from the trace and, if it is bright, slowly changing along it. */
function fitProfile(slit: Slit, sky: Float32Array, trace: Trace, window: Window, flux: Float64Array): Profile {
  const { width, data, variance, mask, perElectron } = slit;
  const level = runningMedian(flux, 10);
  const terms = trace.signalToNoise > 300 ? 3 : trace.signalToNoise > 60 ? 2 : 1;
  const spacing = Math.max(0.7, trace.fwhm / (trace.signalToNoise > 100 ? 5 : trace.signalToNoise > 25 ? 2.5 : 1.5));
  const along = (x: number): number => (2 * x) / (width - 1) - 1;
  let profile: Profile | undefined;
  for (let pass = 0; pass < 2; pass++) {
    const fitter = new SplineFitter(-window[0] - 0.5, window[1] + 0.5, spacing, terms);
    for (let x = 0; x < width; x++) {
      if (!(level[x] > 0)) continue;
      // A column's own flux follows lines and bands, but where it is noisy it would bias the profile.
      const total =
        flux[x] ** 2 >
          400 *
            (window[0] + window[1]) *
            (variance[Math.round(trace.rows[x]) * width + x] + Math.abs(sky[Math.round(trace.rows[x]) * width + x])) &&
        flux[x] > 0
          ? flux[x]
          : level[x];
      forEachRow(slit, trace, window, x, (pixel, distance) => {
        if (mask[pixel]) return;
        const expected =
          total * (profile?.(x, distance) ?? Math.exp(-2.77 * (distance / trace.fwhm) ** 2) / trace.fwhm);
        const spread =
          variance[pixel] + perElectron[pixel] * Math.max(0, sky[pixel] + expected) + (0.02 * expected) ** 2;
        const value = data[pixel] - sky[pixel];
        if (!profile || (value - expected) ** 2 < 16 * spread + (PROFILE_TOLERANCE * expected) ** 2)
          fitter.add(distance, value / total, (total * total) / spread, along(x));
      });
    }
    const spline = fitter.solve(1e-3);
    profile = (x, distance) => {
      let value = 0;
      for (let k = terms - 1; k >= 0; k--) value = value * along(x) + splineAt(spline, distance, k);
      return value;
    };
  }
  return profile as Profile;
}

function extractWith(
  slit: Slit,
  sky: SkyModel,
  trace: Trace,
  window: Window,
  profile: Profile,
  model?: Float32Array,
): Extraction {
  const { width, data, variance, mask, perElectron } = slit;
  const column = (): Float64Array => new Float64Array(width);
  const result = {
    flux: column(),
    variance: column(),
    boxFlux: column(),
    boxVariance: column(),
    sky: column(),
    tilt: column(),
    mask: new Uint16Array(width),
  };
  const capacity = Math.ceil(window[0] + window[1]) + 3;
  const pixels = new Int32Array(capacity);
  const [shape, shares, spreads, good] = [0, 1, 2, 3].map(() => new Float64Array(capacity));
  for (let x = 0; x < width; x++) {
    let count = 0;
    let norm = 0;
    forEachRow(slit, trace, window, x, (pixel, distance, share) => {
      pixels[count] = pixel;
      shape[count] = profile(x, distance);
      shares[count] = share;
      good[count] = Number(mask[pixel] === 0 && share > 0);
      norm += share * shape[count++];
    });
    for (let i = 0; i < count; i++) shape[i] /= norm > 0 ? norm : Infinity;
    let flux = 0;
    let information = 0;
    let flags = 0;
    for (let pass = 0, settled = 0; settled < 2 && pass < 12; pass++, settled++) {
      let total = 0;
      information = 0;
      for (let i = 0; i < count; i++) {
        spreads[i] =
          variance[pixels[i]] +
          perElectron[pixels[i]] * Math.max(0, sky.image[pixels[i]] + Math.max(0, flux * shape[i]));
        const weight = (good[i] * Math.max(0, shape[i])) / spreads[i];
        total += weight * (data[pixels[i]] - sky.image[pixels[i]]);
        information += weight * shape[i];
      }
      flux = information > 0 ? total / information : 0;
      let worst = -1;
      for (let i = 0, excess = REJECT_SIGMA; pass > 0 && i < count; i++) {
        const excessLight = data[pixels[i]] - sky.image[pixels[i]] - flux * shape[i];
        // A hit makes its neighbours look low, so a hole, such as a hot pixel that cooled, must be plainer than a hit.
        const miss = Math.max(excessLight, -0.6 * excessLight);
        const score =
          (good[i] * (miss - PROFILE_TOLERANCE * Math.abs(flux) * (Math.abs(shape[i]) + 0.1 / trace.fwhm))) /
          Math.sqrt(spreads[i]);
        if (score > excess) [worst, excess] = [i, score];
      }
      if (worst >= 0) [good[worst], settled] = [0, 0];
    }
    let seen = 0;
    let skyShare = 0;
    let skyVariance = 0;
    let boxArea = 0;
    for (let i = 0; i < count; i++) {
      const pixel = pixels[i];
      const weight = information > 0 ? (good[i] * Math.max(0, shape[i])) / spreads[i] / information : 0;
      seen += good[i] * shares[i] * shape[i];
      skyShare += weight;
      boxArea += shares[i];
      skyVariance +=
        ((variance[pixel] + perElectron[pixel] * Math.max(0, sky.image[pixel])) *
          sky.leverage[Math.floor(pixel / width)]) /
        count;
      result.sky[x] += weight * sky.image[pixel];
      result.boxFlux[x] += shares[i] * (good[i] ? data[pixel] - sky.image[pixel] : flux * shape[i]);
      result.boxVariance[x] += shares[i] ** 2 * (good[i] ? spreads[i] : shape[i] ** 2 / (information || Infinity));
      if (!good[i] && shape[i] > 0.03) flags |= mask[pixel] || DQ.cosmicRay;
      if (model) model[pixel] += flux * shape[i];
    }
    result.flux[x] = flux;
    result.variance[x] = information > 0 ? 1 / information + skyShare ** 2 * skyVariance : Infinity;
    result.boxVariance[x] += boxArea ** 2 * skyVariance;
    // The rest of the profile gives a sound flux unless most of it is gone, or its core is saturated.
    result.mask[x] = seen < 0.35 ? flags || DQ.noData : flags & DQ.saturated;
    result.tilt[x] = tiltAt(slit, x, trace.rows[x]);
    if (result.tilt[x] < sky.seen[0] - 0.5 || result.tilt[x] > sky.seen[1] + 0.5) result.mask[x] |= DQ.noData;
  }
  return result;
}

function tiltAt({ width, height, tilt }: Slit, x: number, row: number): number {
  const y = Math.max(0, Math.min(height - 2, Math.floor(row)));
  return tilt[y * width + x] + Math.max(0, Math.min(1, row - y)) * (tilt[(y + 1) * width + x] - tilt[y * width + x]);
}

/** Optimal extraction (Horne 1986, PASP 98, 609), with the plain sum beside it. The fitted object is added to `model`. */
export function extract(slit: Slit, sky: SkyModel, trace: Trace, window: Window, model?: Float32Array): Extraction {
  const gaussian: Profile = (_, distance) => Math.exp(-2.77 * (distance / trace.fwhm) ** 2);
  const rough = extractWith(slit, sky, trace, window, gaussian);
  const bright = median(rough.boxFlux.map((flux, x) => flux / Math.sqrt(rough.boxVariance[x]))) > 3;
  // A faint object's own profile would be mostly noise.
  const profile =
    trace.signalToNoise > 12
      ? fitProfile(slit, sky.image, trace, window, bright ? plainSum(slit, sky, trace, window, rough) : rough.flux)
      : gaussian;
  return extractWith(slit, sky, trace, window, profile, model);
}

/** The sum over the window, which owes nothing to a profile; a column with a flagged pixel falls back on `rough`. */
function plainSum(slit: Slit, sky: SkyModel, trace: Trace, window: Window, rough: Extraction): Float64Array {
  return rough.boxFlux.map((fallback, x) => {
    let total = 0;
    forEachRow(slit, trace, window, x, (pixel, _, share) => {
      total += slit.mask[pixel] ? NaN : share * (slit.data[pixel] - sky.image[pixel]);
    });
    return Number.isNaN(total) ? fallback : total;
  });
}

/** Each trace's window: `widthFwhm` to either side, but never past half-way to a neighbour. A host is no neighbour. */
export function windowsOf(traces: readonly Trace[], widthFwhm: number): Window[] {
  const middle = ({ rows }: Trace): number => rows[rows.length >> 1];
  return traces.map((trace) => {
    const peers = traces.filter(({ onHost }) => !onHost === !trace.onHost);
    const i = peers.indexOf(trace);
    const room = (other: Trace | undefined): number =>
      Math.min(Math.max(3, widthFwhm * trace.fwhm), other ? Math.abs(middle(other) - middle(trace)) / 2 : Infinity);
    return [room(peers[i - 1]), room(peers[i + 1])];
  });
}
