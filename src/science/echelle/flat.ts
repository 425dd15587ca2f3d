import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { smoothCurve } from "../../numerics/spline.js";
import { median, quantile, robustSigma, runningMedian } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { estimateBackground } from "../background.js";
import type { Order, OrderMap } from "./orders.js";
import { cutStrip, type Strip, subtractScatteredLight } from "./strip.js";

/** Samples of a slit function in each pixel. */
const STEPS = 4;
const BLAZE_KNOTS = 20;
// A xenon lamp has broad lines, which must go with its continuum.
const LINE_KNOT_PIXELS = 8;
// A lamp serves an order that it lights to this signal-to-noise ratio in each pixel.
const WELL_LIT = 40;
const DIFFUSE_CELL_PIXELS = 24;
const DEAD = 0.5;
const SIDELOBE = 0.03;

/** An order's light across the dispersion, 1 at its brightest or on its plateau. The middle sample is on its path. */
export type SlitFunction = readonly number[];

export function slitFunctionAt(samples: SlitFunction, distance: number): number {
  const place = distance * STEPS + (samples.length - 1) / 2;
  const below = Math.floor(place);
  return below >= 0 && below < samples.length - 1
    ? samples[below] + (place - below) * (samples[below + 1] - samples[below])
    : 0;
}

export function measureSlitFunction(strip: Strip, { width: across, below, above }: Order): number[] {
  const { width, height, data, mask, centres } = strip;
  const half = Math.ceil(STEPS * Math.max(below, above));
  const [totals, weights] = [0, 1].map(() => new Float64Array(2 * half + 1));
  for (let x = 0; x < width; x++) {
    let level = 0;
    for (let y = 0; y < height; y++)
      if (Math.abs(y - centres[x]) < across / 2 + 2)
        level += mask[y * width + x] & ~DQ.unilluminated ? NaN : data[y * width + x];
    for (let y = 0; y < height && level > 0; y++) {
      const bin = Math.round((y - centres[x]) * STEPS) + half;
      totals[bin] += data[y * width + x];
      weights[bin] += level;
    }
  }
  const known = [...weights.keys()].filter((bin) => weights[bin] > 0);
  const shape = Array.from(totals, (total, bin) => {
    // A level order samples only some distances.
    const [under, over] = [known.findLast((at) => at <= bin), known.find((at) => at >= bin)];
    if (under === over || under === undefined || over === undefined) return total / weights[bin] || 0;
    const part = (bin - under) / (over - under);
    return ((1 - part) * totals[under]) / weights[under] + (part * totals[over]) / weights[over];
  });
  const top = median(shape.filter((_, bin) => Math.abs(bin - half) <= 0.25 * STEPS * across));
  return shape.map((level) => (top > 0 ? level / top : 0));
}

/**
 * The pixels, first and one past the last, over which a blaze stays above a share of its peak. What lies past its first
 * minimum is a sidelobe, whose light takes another path through the camera. With no blaze, all of them.
 */
export function mainLobe(blaze: Float64Array, share: number): [number, number] {
  const top = quantile(blaze, 0.98);
  if (!(top > 0)) return [0, blaze.length];
  const peak = blaze.findIndex((level) => level >= top);
  const end = (step: number): number => {
    let x = peak;
    while (blaze[x + step] > share * top && (blaze[x + step] < blaze[x] || blaze[x] > SIDELOBE * top)) x += step;
    return x;
  };
  return [end(-1), end(1) + 1];
}

/** The pixels' response, from a flat whose light is spread over the whole detector. */
export function diffuseResponse(flat: Planes): Planes {
  const response = emptyPlanes(flat.width, flat.height);
  const smooth = estimateBackground(flat, DIFFUSE_CELL_PIXELS);
  for (let i = 0; i < smooth.length; i++) {
    const noise = flat.variance[i] / (smooth[i] * smooth[i]);
    const usable = smooth[i] > 0 && noise < 1e-3 && !flat.mask[i];
    response.data[i] = usable ? flat.data[i] / smooth[i] : 1;
    response.variance[i] = usable ? noise : 0;
    if (response.data[i] < DEAD) response.mask[i] = DQ.bad;
  }
  return response;
}

/** A lamp's light in one order. */
interface Lit {
  readonly strip: Strip;
  readonly shape: Float32Array;
  readonly area: number;
  /** Summed across the order, with its variance, and then smoothed. */
  readonly flux: Float64Array;
  readonly variance: Float64Array;
  readonly blaze: Float64Array;
  readonly signalToNoise: number;
}

/** Each column's light, with flagged pixels made up for by `shape`, which sums to `area` across the whole order. */
function sumAcross(strip: Strip, shape: Float32Array, area: number): Pick<Lit, "flux" | "variance"> {
  const { width, height, data, mask } = strip;
  const [flux, variance] = [0, 1].map(() => new Float64Array(width));
  for (let x = 0; x < width; x++) {
    let seen = 0;
    let whole = 0;
    for (let at = x; at < width * height; at += width) {
      whole += shape[at];
      if (mask[at] || shape[at] === 0) continue;
      flux[x] += data[at];
      variance[x] += strip.variance[at];
      seen += shape[at];
    }
    const factor = seen > 0.45 * whole ? area / seen : NaN;
    flux[x] *= factor;
    variance[x] *= factor * factor;
  }
  return { flux, variance };
}

function measureOrder(lamp: Lamp, order: Order, response: Planes, slit: boolean): Lit {
  const strip = cutStrip(lamp.planes, order);
  subtractScatteredLight(strip, lamp.planes, order);
  const { width, data, mask, centres } = strip;
  const known = cutStrip(response, order);
  for (let at = 0; at < data.length; at++) {
    mask[at] |= known.mask[at];
    if (!mask[at]) data[at] /= known.data[at];
  }
  const samples = measureSlitFunction(strip, order);
  const shape = data.map((_, at) => {
    const distance = Math.floor(at / width) - centres[at % width];
    // A slit's ends move a little along the order, and so tell nothing of the pixels.
    const usable = Math.abs(distance) < (slit ? order.width / 2 - 1.5 : 1.5 * order.width);
    return usable ? Math.max(0, slitFunctionAt(samples, distance)) : 0;
  });
  const area = samples.reduce((total, level) => total + level, 0) / STEPS;
  const first = sumAcross(strip, shape, area);
  // A dead pixel takes more from the lamp than from a star that is extracted round it.
  for (let at = 0; at < data.length; at++) {
    const expected = (shape[at] * first.flux[at % width]) / area;
    const dead = data[at] < (shape[at] > 0.6 ? DEAD : DEAD / 3) * expected && expected ** 2 > 100 * strip.variance[at];
    if (!dead || mask[at] || shape[at] < 0.02) continue;
    mask[at] = DQ.bad;
    response.mask[(strip.firstRows[at % width] + Math.floor(at / width)) * width + (at % width)] |= DQ.bad;
  }
  const { flux, variance } = sumAcross(strip, shape, area);
  const usual = runningMedian(flux, 3);
  const steady = flux.map((level, x) => (Math.abs(level - usual[x]) > 0.1 * Math.abs(usual[x]) ? usual[x] : level));
  const weights = runningMedian(variance, 10).map((spread, x) => 1 / (spread + (0.005 * usual[x]) ** 2) || 0);
  const blaze = smoothCurve(steady, lamp.lines ? LINE_KNOT_PIXELS : width / BLAZE_KNOTS, weights);
  const ratios = blaze.map((level, x) => level / Math.sqrt(variance[x] * (slit ? area : 1)));
  return { strip, shape, area, flux, variance, blaze, signalToNoise: quantile(ratios, 0.7) || 0 };
}

/** How much of each measured departure to believe, given the variances of its noise (a Wiener filter). */
function trustIn(departures: Float32Array, noise: Float32Array): Float32Array {
  const stride = Math.ceil(noise.length / 4000);
  const count = Math.ceil(noise.length / stride);
  const noises = tabulate(count, (i) => noise[i * stride]);
  const [quiet, quietest] = [0.5, 0.25].map((share) => quantile(noises, share));
  const scatter = robustSigma(
    noises.map((own, i) => (own <= quiet ? departures[i * stride] : NaN)),
    0,
  );
  const real = Math.max(0, scatter ** 2 - quietest) || 0;
  // A blemish that stands clear of the noise is real, however even the other pixels are.
  return noise.map((own, i) => (own < 0.01 && Math.max(real / (real + own), 1 - (6 * own) / departures[i] ** 2)) || 0);
}

/** Multiplies in what the lamp shows beyond its blaze, as far as its noise allows: by column, and on a slit by pixel too. */
function addResponse(response: Planes, { strip, shape, area, flux, variance, blaze }: Lit, slit: boolean): void {
  const { width, data, mask, firstRows } = strip;
  const columns = Float32Array.from(flux, (level, x) => (blaze[x] > 0 ? level / blaze[x] - 1 : NaN));
  const columnNoise = Float32Array.from(variance, (spread, x) => spread / blaze[x] ** 2);
  const columnTrust = trustIn(columns, columnNoise);
  const factors = columns.map((departure, x) => 1 + (columnTrust[x] * departure || 0));
  const expected = shape.map((share, at) =>
    slit && !mask[at] && share > 0 ? (share * blaze[at % width] * factors[at % width]) / area : NaN,
  );
  const departures = expected.map((level, at) => (level > 0 ? data[at] / level - 1 : NaN));
  const noise = expected.map((level, at) => strip.variance[at] / level ** 2);
  const trust = slit ? trustIn(departures, noise) : new Float32Array(data.length);
  for (let at = 0, x = 0; at < data.length; at++, x = at % width) {
    if (mask[at]) continue;
    const pixel = (firstRows[x] + Math.floor(at / width)) * width + x;
    const factor = factors[x] * (1 + (trust[at] * departures[at] || 0));
    if (factor < DEAD) response.mask[pixel] |= DQ.bad;
    else response.data[pixel] *= factor;
    const [share, own] = slit ? [trust[at], noise[at]] : [columnTrust[x], columnNoise[x]];
    if (share > 0) response.variance[pixel] += share * (own - response.variance[pixel]);
  }
}

export interface Lamp {
  readonly planes: Planes;
  /** Whether it has emission lines. */
  readonly lines: boolean;
}

/**
 * Each order's blaze, and the lamp that gave it: the first that lights the order well, or else the brightest. Unless
 * `keep`, what that lamp shows of the pixels and their fringes is multiplied into `response`.
 */
export function measureBlazes(lamps: readonly Lamp[], { orders, feed }: OrderMap, response: Planes, keep: boolean) {
  const scales = new Map<number, { scale: number; signalToNoise: number }>();
  const chosen = orders.map((order) => {
    const lit = lamps.map((lamp) => measureOrder(lamp, order, response, feed === "slit"));
    const brightest = Math.max(...lit.map(({ signalToNoise }) => signalToNoise));
    const lamp = lit.findIndex(({ signalToNoise }) => signalToNoise >= Math.min(WELL_LIT, brightest));
    if (!keep) addResponse(response, lit[lamp], feed === "slit");
    // Lamps differ in colour, so they are joined at the faintest order that the first still serves.
    const { signalToNoise } = lit[0];
    for (let other = 1; other < lit.length && lamp === 0; other++) {
      const scale = quantile(lit[0].blaze, 0.7) / quantile(lit[other].blaze, 0.7);
      if (scale > 0 && signalToNoise < (scales.get(other)?.signalToNoise ?? Infinity))
        scales.set(other, { scale, signalToNoise });
    }
    return { lamp, blaze: lit[lamp].blaze, signalToNoise: lit[lamp].signalToNoise };
  });
  return chosen.map((each) => ({
    ...each,
    blaze: each.blaze.map((level) => level * (scales.get(each.lamp)?.scale ?? 1)),
  }));
}
