import { floats } from "../../array/allocate.js";
import { DQ, type Planes } from "../../array/planes.js";
import { defineTask, runTasks } from "../../kernels/tasks.js";
import { positivePart } from "../../numerics/scalars.js";
import type { Window } from "../spectra/cutout.js";
import { type Extraction, extract } from "../spectra/extraction.js";
import { fitSky, medianSky, type SkyModel } from "../spectra/sky.js";
import type { Slit } from "../spectra/slit.js";
import { type SlitFunction, slitFunctionAt } from "./flat.js";
import type { Order } from "./orders.js";
import type { StarPlace } from "./star.js";
import { cutStrip, type Strip, subtractScatteredLight } from "./strip.js";

/** A flat-fielded order. */
export interface OrderSlit extends Strip, Slit {
  /** For a fibre: the relative variance of each column's response, which all its pixels share. */
  readonly sharedVariance?: Float64Array;
}

export interface Flattening {
  readonly response?: Planes;
  readonly slit: boolean;
  readonly slitFunction?: SlitFunction;
  readonly tilts?: Float64Array;
  readonly scatteredLight: boolean;
}

// The slit's ends move with flexure, so the sky is taken from within them.
const END_PIXELS = 1.5;
const LEAST_SKY_ROWS = 2.5;
const BRIGHT_SKY = 300;
const SPIKE_SIGMA = 4.5;

/** Cuts an order from a frame whose variance has no shot noise, without its scattered light and the flat's pattern. */
export function flattenOrder(frame: Planes, order: Order, how: Flattening): OrderSlit {
  const { slit, slitFunction, tilts } = how;
  const strip = cutStrip(frame, order);
  const { width, height, data, variance, mask, centres } = strip;
  const scattered = how.scatteredLight ? subtractScatteredLight(strip, frame, order) : undefined;
  const response = how.response && cutStrip(how.response, order);
  const [perElectron, tilt] = [0, 1].map(() => floats(data.length));
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at++) {
      const distance = y - centres[x];
      const lit = !slit || Math.abs(distance) < order.width / 2 - 0.5;
      mask[at] |= (lit ? 0 : DQ.unilluminated) | (response ? response.mask[at] : 0);
      const gain = (response ? response.data[at] : 1) * (slitFunction ? slitFunctionAt(slitFunction, distance) : 1);
      if (!(gain > 0.2)) mask[at] |= DQ.unilluminated;
      perElectron[at] = gain > 0.2 ? 1 / gain : 1;
      data[at] *= perElectron[at];
      variance[at] = (variance[at] + (scattered ? positivePart(scattered[at]) : 0)) * perElectron[at] ** 2;
      if (slit && response) variance[at] += response.variance[at] * data[at] ** 2;
      tilt[at] = x - (tilts ? tilts[x] * distance : 0);
    }
  }
  const sharedVariance =
    response && !slit ? centres.map((row, x) => response.variance[Math.round(row) * width + x]) : undefined;
  return { ...strip, perElectron, tilt, sharedVariance };
}

function withFlags(mask: Uint16Array, more: Uint8Array): Uint16Array {
  const joined = new Uint16Array(mask.length);
  for (let at = 0; at < mask.length; at++) joined[at] = mask[at] | more[at];
  return joined;
}

function skyOf(slit: OrderSlit, order: Order, { offsets, fwhm }: StarPlace): SkyModel | undefined {
  const { width, height, centres } = slit;
  const [end, offset] = [order.width / 2 - END_PIXELS, offsets[width >> 1]];
  const rowsBeyond = (reach: number): number => Math.max(0, end - offset - reach) + Math.max(0, end + offset - reach);
  const reach = [2.5, 2, 1.6, 1.3, 1.1]
    .map((factor) => factor * fwhm)
    .find((each, i) => rowsBeyond(each) >= [12, 10, 6, 4, LEAST_SKY_ROWS][i]);
  if (reach === undefined) return undefined;
  const excluded = new Uint8Array(width * height);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at++)
      excluded[at] = Number(Math.abs(y - centres[x]) > end || Math.abs(y - centres[x] - offsets[x]) < reach);
  }
  const guess = medianSky({ ...slit, mask: withFlags(slit.mask, excluded) });
  const sky = fitSky(slit, excluded, guess, 0.35, 0);
  return sky.spectrum.some((level) => level > BRIGHT_SKY) ? fitSky(slit, excluded, sky.image, 0.1, 0) : sky;
}

function noSky({ width, height }: Slit): SkyModel {
  return {
    spline: { start: 0, spacing: width, terms: 1, coefficients: new Float64Array(4) },
    ...{ image: new Float32Array(width * height), spectrum: new Float64Array(width) },
    ...{ pixelsAveraged: Infinity, leverage: new Float64Array(height), seen: [-Infinity, Infinity] },
  };
}

export interface ExtractedOrder extends Extraction {
  /** Absent if none was subtracted. */
  readonly skyModel?: SkyModel;
}

/** Fits the sky along a slit if `withSky` and the star leaves room, and extracts the star by its own profile. */
function extractOrder(
  slit: OrderSlit,
  order: Order,
  star: StarPlace,
  withSky: boolean,
  widthFwhm: number,
): ExtractedOrder {
  const skyModel = withSky ? skyOf(slit, order, star) : undefined;
  const offset = star.offsets[slit.width >> 1];
  const ends = withSky ? [order.width / 2 - 1, order.width / 2 - 1] : [order.below, order.above];
  const reach = Math.max(3, widthFwhm * star.fwhm);
  const within = (room: number): number => Math.max(1, Math.min(reach, room));
  const window: Window = [within(ends[0] + offset), within(ends[1] - offset)];
  const rows = slit.centres.map((row, x) => row + star.offsets[x]);
  const extraction = extract(slit, skyModel ?? noSky(slit), { ...star, rows, reach, rmsPixels: NaN }, window);
  for (const [x, shared] of slit.sharedVariance?.entries() ?? []) {
    extraction.variance[x] += shared * extraction.flux[x] ** 2;
    extraction.boxVariance[x] += shared * extraction.flux[x] ** 2;
  }
  return { ...extraction, skyModel };
}

/**
 * Flags what is sharper than the spectrograph can make: a cosmic ray that lay along the slit, and so looked like the
 * star. `fwhmPixels` is that of the narrowest line.
 */
function withSpikesFlagged({ flux, variance, mask }: Extraction, fwhmPixels: number): Uint16Array {
  const misses = flux.map(
    (level, x) => Math.abs(level - (4 * (flux[x - 1] + flux[x + 1]) - flux[x - 2] - flux[x + 2]) / 6) || 0,
  );
  // A line 2.2 pixels wide misses its neighbours' curve by half their range, and a wider one by far less.
  const allowance = 0.8 * (2.2 / fwhmPixels) ** 3;
  return mask.map((bits, x) => {
    const noise = 1.4 * Math.sqrt(Math.min(variance[x], Math.max(variance[x - 2], variance[x + 2])));
    if (!(misses[x] > SPIKE_SIGMA * noise) || misses[x] < Math.max(misses[x - 1], misses[x + 1])) return bits;
    const round = [-3, -2, 2, 3].map((step) => flux[x + step]);
    const near = [flux[x - 1], flux[x + 1]];
    const range = Math.max(...round, ...near) - Math.min(...round, ...near);
    return misses[x] > SPIKE_SIGMA * noise + allowance * range ? bits | DQ.cosmicRay : bits;
  });
}

export interface OrderWork {
  readonly slit: OrderSlit;
  readonly order: Order;
  readonly star: StarPlace;
  /** The width of the narrowest line that it can show. */
  readonly sharpestPixels: number;
}

interface Extracting {
  readonly work: readonly OrderWork[];
  readonly withSky: boolean;
  readonly widthFwhm: number;
}

export const extractOneOrder = defineTask<Extracting, ExtractedOrder>(import.meta.url, "extractOneOrder", (args, k) => {
  const { slit, order, star, sharpestPixels } = args.work[k];
  const extraction = extractOrder(slit, order, star, args.withSky, args.widthFwhm);
  return { ...extraction, mask: withSpikesFlagged(extraction, sharpestPixels) };
});

/** Extracts each order, on all threads. */
export function extractEachOrder(work: readonly OrderWork[], withSky: boolean, widthFwhm: number): ExtractedOrder[] {
  return runTasks(extractOneOrder, { work, withSky, widthFwhm }, work.length);
}
