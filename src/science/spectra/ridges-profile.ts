import { extentAbove } from "./wavelength/signal.js";

/** A ridge in cross-section. It may be pointed or flat on top. */
export interface Hump {
  /** Midway between its edges. */
  readonly centre: number;
  /** At half its height. */
  readonly width: number;
  /** Above the higher valley beside it, whose level is `floor`. */
  readonly height: number;
  readonly floor: number;
  /** Its width at three quarters of its height over that at one quarter: 0.46 for a Gaussian, near 1 for a slit. */
  readonly squareness: number;
}

// A dip shallower than this share of the hump that it lies on is a ripple.
const RIPPLE = 0.3;

/** Valleys and peaks in turn, from a valley to a valley. */
function extremaOf(levels: Float64Array): number[] {
  const extrema = [0];
  for (let y = 1, rising = true; y < levels.length; y++) {
    if (rising ? levels[y] >= levels[y - 1] : levels[y] <= levels[y - 1]) continue;
    extrema.push(y - 1);
    rising = !rising;
  }
  if (extrema.length % 2 === 1) extrema.push(levels.length - 1);
  return [...extrema, levels.length - 1];
}

/** The humps of a profile that stand `threshold` errors above both valleys. Levels that are not finite are bridged. */
export function findHumps(profile: ArrayLike<number>, errors: ArrayLike<number>, threshold: number): Hump[] {
  const levels = Float64Array.from(profile);
  let last = levels.find(Number.isFinite) ?? 0;
  for (let y = 0; y < levels.length; y++) last = levels[y] = Number.isFinite(levels[y]) ? levels[y] : last;
  const extrema = extremaOf(levels);
  const level = (i: number): number => levels[extrema[i]];
  const isSlight = (valley: number, peak: number, share: number): boolean => {
    const depth = level(peak) - level(valley);
    if (!(depth > share * threshold * errors[extrema[peak]])) return true;
    return depth < share * RIPPLE * (level(peak) - Math.min(level(valley - 2), level(valley + 2)));
  };
  // The slightest go first, so that what is left of each hump is its highest point.
  for (const share of [0.1, 0.25, 0.5, 0.75, 1]) {
    for (let valley = 2; valley < extrema.length - 1; valley += 2) {
      const peak = level(valley - 1) < level(valley + 1) ? valley - 1 : valley + 1;
      if (!isSlight(valley, peak, share)) continue;
      const beyond = 2 * peak - valley;
      if (level(valley) < level(beyond)) extrema[beyond] = extrema[valley];
      extrema.splice(Math.min(valley, peak), 2);
      valley = Math.max(0, valley - 4);
    }
  }
  const humps: Hump[] = [];
  for (let peak = 1; peak < extrema.length - 1; peak += 2) {
    const floor = Math.max(level(peak - 1), level(peak + 1));
    const height = level(peak) - floor;
    const drop = level(peak) - Math.min(level(peak - 1), level(peak + 1));
    if (!(height > threshold * errors[extrema[peak]]) || height < RIPPLE * drop) continue;
    const own = levels.subarray(extrema[peak - 1], extrema[peak + 1] + 1);
    const edges = (share: number): [number, number] => {
      const cut = floor + share * height;
      const [first, final] = [own.findIndex((value) => value > cut), own.findLastIndex((value) => value > cut)];
      return [extentAbove(own, first, cut)[0], extentAbove(own, final, cut)[1]];
    };
    const [low, half, high] = [0.25, 0.5, 0.75].map(edges);
    humps.push({
      centre: extrema[peak - 1] + (half[0] + half[1]) / 2,
      width: half[1] - half[0],
      height,
      floor,
      squareness: (high[1] - high[0]) / (low[1] - low[0]),
    });
  }
  return humps;
}
