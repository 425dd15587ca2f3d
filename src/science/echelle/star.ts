import { median, quantile } from "../../numerics/statistics.js";
import { fitSurface, type SurfacePoint, surfaceAt } from "../../numerics/surface.js";
import { unitOf } from "../spectra/ridges-flow.js";
import { centreLine, convolve, extentAbove, gaussianKernel } from "../spectra/wavelength/signal.js";
import type { Order } from "./orders.js";
import type { Strip } from "./strip.js";

const SEGMENTS = 4;
const BINS_PER_PIXEL = 2;
const SEEN_SIGMA = 8;

/** Where the star lies in one order. */
export interface StarPlace {
  /** From the middle of the order, at each column. */
  readonly offsets: Float64Array;
  readonly fwhm: number;
  readonly signalToNoise: number;
}

interface Profile {
  readonly levels: Float64Array;
  readonly error: number;
}

/** The median light at each distance from the middle of the order, less that of the sky on a slit. */
function profileOf(strip: Strip, from: number, to: number, half: number, slit: boolean): Profile {
  const { width, height, data, variance, mask, centres } = strip;
  const bins = Array.from({ length: 2 * half + 1 }, (): number[] => []);
  const spreads: number[] = [];
  for (let y = 0; y < height; y++) {
    for (let x = from; x < to; x++) {
      if (mask[y * width + x]) continue;
      // Each pixel serves the two bins that it covers, so that a level order leaves none empty.
      const bin = Math.floor((y - centres[x]) * BINS_PER_PIXEL) + half;
      bins[bin]?.push(data[y * width + x]);
      bins[bin + 1]?.push(data[y * width + x]);
      if (x % 16 === 0) spreads.push(variance[y * width + x] + Math.abs(data[y * width + x]));
    }
  }
  const levels = Float64Array.from(bins, (values) => (values.length > 0.3 * (to - from) ? median(values) : NaN));
  const floor = slit ? quantile(levels, 0.2) : 0;
  return { levels: levels.map((level) => level - floor || 0), error: 1.25 * Math.sqrt(median(spreads) / (to - from)) };
}

function peakOf({ levels, error }: Profile): { offset: number; fwhm: number; signalToNoise: number } | undefined {
  const smooth = convolve(levels, gaussianKernel(1));
  const top = smooth.indexOf(Math.max(...smooth));
  const [from, to] = extentAbove(smooth, top, smooth[top] / 2);
  const centre = centreLine(levels, (from + to) / 2, to - from);
  const signalToNoise = (smooth[top] / error) * Math.sqrt((to - from) / (2 * BINS_PER_PIXEL));
  if (!centre || !(signalToNoise > SEEN_SIGMA)) return undefined;
  const fwhm = Math.sqrt(Math.max(1.5, ((to - from) / BINS_PER_PIXEL) ** 2 - 1.8));
  return { offset: (centre.pixel - (levels.length - 1) / 2) / BINS_PER_PIXEL, fwhm, signalToNoise };
}

/**
 * Finds the star in every order. Refraction and seeing change smoothly over the detector, so faint orders borrow from
 * bright ones. Undefined if not even all the orders together show it. `height` is the frame's.
 */
export function locateStar(
  strips: readonly Strip[],
  orders: readonly Order[],
  height: number,
  slit: boolean,
): StarPlace[] | undefined {
  const { width } = strips[0];
  const half = Math.ceil(BINS_PER_PIXEL * Math.max(...orders.flatMap(({ below, above }) => [below, above])));
  const edge = (segment: number): number => Math.round((segment * width) / SEGMENTS);
  const cuts = orders.flatMap((order, k) =>
    Array.from({ length: SEGMENTS }, (_, segment) => {
      const profile = profileOf(strips[k], edge(segment), edge(segment + 1), half, slit);
      return {
        k,
        profile,
        peak: peakOf(profile),
        u: unitOf(edge(segment + 0.5), width),
        v: unitOf(order.path[0], height),
      };
    }),
  );
  const sound = cuts.map(({ profile }) => profile).filter(({ error }) => error > 0);
  const whole = peakOf({
    levels: cuts[0].profile.levels.map((_, bin) =>
      sound.reduce((total, { levels, error }) => total + levels[bin] / error, 0),
    ),
    error: Math.sqrt(sound.length),
  });
  if (!whole) return undefined;
  const surfaceOf = (
    measure: (peak: NonNullable<typeof whole>) => number,
    scale: (fwhm: number) => number,
    priors: number[][],
  ) => {
    const points = cuts.flatMap(({ peak, u, v }): SurfacePoint[] =>
      peak ? [{ u, v, value: measure(peak), error: scale(peak.fwhm) * (0.01 + 1 / peak.signalToNoise) }] : [],
    );
    return fitSurface(points, priors).surface;
  };
  const offsets = surfaceOf(
    ({ offset }) => offset - whole.offset,
    (fwhm) => fwhm,
    [[2, 0.5, 0.1], [2, 0.3], [1, 0.1], [0.3]],
  );
  const widths = surfaceOf(
    ({ fwhm }) => Math.log(fwhm / whole.fwhm),
    () => 2,
    [[0.3], [0.2], [0.2], [0.1], [0.1]],
  );
  return orders.map((order, k) => {
    const v = unitOf(order.path[0], height);
    const own = cuts.flatMap((cut) => (cut.k === k ? [cut.peak?.signalToNoise ?? 0] : []));
    return {
      offsets: strips[k].centres.map((_, x) => whole.offset + surfaceAt(offsets, unitOf(x, width), v)),
      fwhm: whole.fwhm * Math.exp(surfaceAt(widths, 0, v)),
      signalToNoise: Math.hypot(...own),
    };
  });
}
