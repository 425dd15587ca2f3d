import type { Image } from "../../array/planes.js";
import { quantilesOf } from "../../kernels/levels.js";
import { mean, median, quantile, robustSigma, runningMedian } from "../../numerics/statistics.js";
import { type Axis, profile } from "../detector/profiles.js";
import { findHumps } from "../spectra/ridges-profile.js";
import { comeInPairs, orderSequence } from "./sequence.js";

const LEAST_ORDERS = 5;
const SHORT_RUN = 10;
// Fibres and slices are evenly spaced. A cross-disperser spreads orders by more than this from first to last.
const LEAST_SPREAD = 1.1;
// A short run cannot spread so far, and is believed if its gaps grow by this much each, and very steadily.
const LEAST_GROWTH = 0.01;

/** A cut across a dispersion along `axis`, a share of the way along it. */
function cutAcross({ width, height, data }: Image, axis: Axis, share: number, lines: boolean): Float64Array {
  const [length, across, step, stride] = axis === "x" ? [width, height, 1, width] : [height, width, width, 1];
  const size = Math.min(length >> 2, lines ? 96 : 11);
  const start = Math.round(share * length - size / 2) * step;
  return quantilesOf({ data, start, count: across, setStep: stride, size, valueStep: step }, lines ? 0.85 : undefined);
}

function ordersIn(cut: Float64Array): number {
  const dark = quantile(cut, 0.02);
  const noise = robustSigma(cut.map((level, y) => level - (cut[y - 1] + cut[y + 1]) / 2)) / 1.22;
  const errors = cut.map((level) => Math.hypot(Math.min(noise, 10), Math.sqrt(Math.max(0, level - dark)) / 3, 1e-9));
  // Fringes too come at smoothly changing intervals, but are shallow.
  const positions = findHumps(cut, errors, 6)
    .filter(({ height, floor, width }) => height > 0.4 * (floor - dark) && width > 1.2)
    .map(({ centre }) => centre);
  if (positions.length < LEAST_ORDERS || positions.length > 400) return 0;
  const stride = comeInPairs(positions) ? 2 : 1;
  const rungs = orderSequence(positions, stride);
  const found = rungs.filter((rung) => rung.found !== undefined).length;
  if (found < LEAST_ORDERS || found * stride < 0.65 * positions.length || found < 0.8 * rungs.length) return 0;
  // A few slitlets can fall in step by chance, so a short run must be whole.
  if (found < SHORT_RUN && (found < rungs.length || found * stride < 0.85 * positions.length)) return 0;
  const gaps = rungs.slice(1).map(({ position }, i) => Math.log(position - rungs[i].position));
  const third = Math.ceil(gaps.length / 4);
  const spread = Math.abs(mean(gaps.slice(0, third)) - mean(gaps.slice(-third)));
  const roughness = median(gaps.map((gap, i) => Math.abs(gap - (gaps[i - 1] + gaps[i + 1]) / 2)));
  const wide = spread > Math.max(Math.log(LEAST_SPREAD), 3 * roughness) && roughness < 0.08;
  const steady = spread > Math.max(LEAST_GROWTH * (gaps.length - third), 20 * roughness);
  return wide || steady ? found : 0;
}

/** How far the light, summed across the orders, strays from a smooth curve along them, as a share of it. */
export function raggednessOfOrders(image: Image, floor: number): number {
  const shares = (["x", "y"] as const).map((axis) => {
    const light = profile(image, axis, undefined, mean, 4096).map((level) => level - floor);
    const smooth = runningMedian(light, 8);
    const lit = 0.2 * quantile(smooth, 0.9);
    return median(light.map((level, i) => (smooth[i] > lit ? Math.abs(level / smooth[i] - 1) : NaN)));
  });
  return Math.min(...shares);
}

/** How many echelle orders a frame plainly shows. `lines` looks for them in an arc's lines rather than a continuum. */
export function countOrders(image: Image, lines: boolean = false): number {
  if (Math.min(image.width, image.height) < 48) return 0;
  const counts = (["x", "y"] as const).map((axis) => {
    const at = (share: number): number => ordersIn(cutAcross(image, axis, share, lines));
    // Most frames are no echelle's, and one cut shows that. It is off the middle, where a gap may lie.
    const first = at(0.47);
    return first && Math.min(first, at(0.6) || at(0.38));
  });
  return Math.max(...counts);
}
