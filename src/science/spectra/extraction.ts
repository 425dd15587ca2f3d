import { DQ } from "../../array/planes.js";
import { positivePart } from "../../numerics/scalars.js";
import { median } from "../../numerics/statistics.js";
import { Cutout, type Window } from "./cutout.js";
import { gaussianProfile, PROFILE_TOLERANCE, type Profile, refineProfile } from "./object-profile.js";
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

const REJECT_SIGMA = 5;

/** Fits a profile to one column at a time. Its arrays hold that column's pixels. */
class ColumnFit {
  readonly shape: Float64Array;
  /** The inverse of each pixel's variance. */
  readonly weight: Float64Array;
  readonly good: Uint8Array;
  start = 0;
  count = 0;
  flux = NaN;
  information = NaN;

  constructor(
    readonly cutout: Cutout,
    readonly profile: Profile,
    readonly fwhm: number,
  ) {
    const capacity = Math.ceil(cutout.window[0] + cutout.window[1]) + 3;
    this.shape = new Float64Array(capacity);
    this.weight = new Float64Array(capacity);
    this.good = new Uint8Array(capacity);
  }

  private load(x: number): void {
    const { shape, good, profile } = this;
    const { starts, share, mask } = this.cutout;
    const start = starts[x];
    const count = starts[x + 1] - start;
    let norm = 0;
    for (let i = 0; i < count; i++) norm += share[start + i] * profile[start + i];
    const scale = norm > 0 ? 1 / norm : 0;
    for (let i = 0; i < count; i++) {
      shape[i] = scale * profile[start + i];
      good[i] = share[start + i] > 0 && mask[start + i] === 0 ? 1 : 0;
    }
    this.start = start;
    this.count = count;
    this.flux = 0;
  }

  /** Weighs the pixels by the flux so far, and finds it anew. */
  private weigh(): void {
    const { cutout, shape, weight, good, start, count, flux } = this;
    let total = 0;
    let information = 0;
    for (let i = 0; i < count; i++) {
      weight[i] = 1 / cutout.varianceAt(start + i, positivePart(flux * shape[i]));
      const pull = good[i] * positivePart(shape[i]) * weight[i];
      total += pull * cutout.light[start + i];
      information += pull * shape[i];
    }
    this.information = information;
    this.flux = information > 0 ? total / information : 0;
  }

  /** The good pixel that misses the fit by most, if by too much; otherwise -1. */
  private worst(): number {
    const { shape, weight, good, start, count, flux } = this;
    const { light } = this.cutout;
    const tolerance = PROFILE_TOLERANCE * Math.abs(flux);
    const wings = 0.1 / this.fwhm;
    let worst = -1;
    let most = REJECT_SIGMA * REJECT_SIGMA;
    for (let i = 0; i < count; i++) {
      const excess = light[start + i] - flux * shape[i];
      // A hit makes its neighbours look low, so a hole, such as a hot pixel that cooled, must be plainer than a hit.
      const miss = 0.8 * Math.abs(excess) + 0.2 * excess - tolerance * (Math.abs(shape[i]) + wings);
      const score = good[i] * miss * Math.abs(miss) * weight[i];
      if (!(score > most)) continue;
      worst = i;
      most = score;
    }
    return worst;
  }

  fit(x: number): void {
    this.load(x);
    this.weigh();
    for (let pass = 1; pass < 12; pass++) {
      this.weigh();
      const worst = this.worst();
      if (worst < 0) return;
      this.good[worst] = 0;
    }
  }

  record(x: number, result: Extraction): void {
    const { shape, weight, good, start, count, flux, information } = this;
    const { share, light, sky, mask, skyVariance } = this.cutout;
    const fluxVariance = information > 0 ? 1 / information : 0;
    let seen = 0;
    let skyShare = 0;
    let skyLevel = 0;
    let boxArea = 0;
    let boxFlux = 0;
    let boxVariance = 0;
    let flags = 0;
    for (let i = 0, at = start; i < count; i++, at++) {
      const pull = good[i] * positivePart(shape[i]) * weight[i] * fluxVariance;
      const modelled = flux * shape[i];
      const modelVariance = shape[i] * shape[i] * fluxVariance;
      const lost = mask[at] || DQ.cosmicRay;
      seen += good[i] * share[at] * shape[i];
      skyShare += pull;
      skyLevel += pull * sky[at];
      boxArea += share[at];
      boxFlux += share[at] * (good[i] ? light[at] : modelled);
      boxVariance += share[at] * share[at] * (good[i] ? 1 / weight[i] : modelVariance);
      flags |= shape[i] > 0.03 && !good[i] ? lost : 0;
    }
    result.flux[x] = flux;
    result.variance[x] = information > 0 ? fluxVariance + skyShare * skyShare * skyVariance[x] : Infinity;
    result.sky[x] = skyLevel;
    result.boxFlux[x] = boxFlux;
    result.boxVariance[x] = boxVariance + boxArea * boxArea * skyVariance[x];
    // The rest of the profile gives a sound flux unless most of it is gone, or its core is saturated.
    result.mask[x] = seen < 0.35 ? flags || DQ.noData : flags & DQ.saturated;
  }

  addTo(model: Float32Array): void {
    for (let i = 0; i < this.count; i++) model[this.cutout.pixel[this.start + i]] += this.flux * this.shape[i];
  }
}

function extractWith(fit: ColumnFit, tilt: Float64Array, model?: Float32Array): Extraction {
  const column = (): Float64Array => new Float64Array(tilt.length);
  const result = {
    flux: column(),
    variance: column(),
    boxFlux: column(),
    boxVariance: column(),
    sky: column(),
    tilt,
    mask: new Uint16Array(tilt.length),
  };
  tilt.forEach((_, x) => {
    fit.fit(x);
    fit.record(x, result);
    if (model) fit.addTo(model);
  });
  return result;
}

function tiltAt({ width, height, tilt }: Slit, x: number, row: number): number {
  const y = Math.max(0, Math.min(height - 2, Math.floor(row)));
  return tilt[y * width + x] + Math.max(0, Math.min(1, row - y)) * (tilt[(y + 1) * width + x] - tilt[y * width + x]);
}

/** Optimal extraction (Horne 1986, PASP 98, 609), with the plain sum beside it. The fitted object is added to `model`. */
export function extract(slit: Slit, sky: SkyModel, trace: Trace, window: Window, model?: Float32Array): Extraction {
  const cutout = new Cutout(slit, sky, trace.rows, window);
  const fit = new ColumnFit(cutout, gaussianProfile(cutout, trace.fwhm), trace.fwhm);
  const tilt = trace.rows.map((row, x) => tiltAt(slit, x, row));
  // A faint object's own profile would be mostly noise.
  if (trace.signalToNoise > 12) {
    const rough = extractWith(fit, tilt);
    const bright = median(rough.boxFlux.map((flux, x) => flux / Math.sqrt(rough.boxVariance[x]))) > 3;
    const plain = (fallback: number, x: number): number => {
      const total = cutout.plainSum(x);
      return Number.isNaN(total) ? fallback : total;
    };
    refineProfile(fit.profile, cutout, trace, bright ? rough.boxFlux.map(plain) : rough.flux);
  }
  const result = extractWith(fit, tilt, model);
  const [first, last] = sky.seen;
  const mask = result.mask.map((bits, x) => (tilt[x] < first - 0.5 || tilt[x] > last + 0.5 ? bits | DQ.noData : bits));
  return { ...result, mask };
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
