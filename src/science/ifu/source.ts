import { DQ } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { distance, type Point } from "../../numerics/affine.js";
import { median, quantile, sum } from "../../numerics/statistics.js";
import { areaOf, collapsed, type Drift, NO_DRIFT, neighboursOf, type Spaxels } from "./spaxels.js";

export interface Source extends Point {
  readonly fwhm: number;
  /** Of the circle that holds its light. */
  readonly radius: number;
  readonly signalToNoise: number;
}

/** The centre and width of the brightest source in a range of wavelengths, or of that near `start`. */
export function findSource(spaxels: Spaxels, range?: readonly [number, number], start?: Source): Source | undefined {
  const { planes, places, outline } = collapsed(spaxels, range);
  const good = [...places.keys()].filter((i) => !planes.mask[i]);
  if (good.length === 0) return undefined;
  const floor = quantile(
    good.map((i) => planes.data[i]),
    0.25,
  );
  const light = (i: number): number => (planes.mask[i] ? 0 : planes.data[i] - floor);
  const neighbours = start ? [] : neighboursOf(spaxels);
  // With its neighbours, so that one hot spaxel is no source.
  const peak = minBy(
    good,
    (i) => -Math.min(light(i), 4 * median(neighbours[i]?.map(light) ?? []) || light(i)),
  ) as number;
  const pitch = Math.sqrt(areaOf(outline));
  const near = (centre: Point, radius: number): number[] => good.filter((i) => distance(places[i], centre) < radius);
  const halfArea = (radius: number): number =>
    near(places[peak], radius).filter((i) => light(i) > light(peak) / 2).length * pitch ** 2;
  const widthWithin = (radius: number): number => Math.max(pitch, 2 * Math.sqrt(halfArea(radius) / Math.PI));
  const fwhm = start?.fwhm ?? widthWithin(1.5 * widthWithin(Infinity));
  const sigma = Math.max(0.7 * pitch, fwhm / 2.355);
  let centre: Point = start ?? places[peak];
  let signalToNoise = 0;
  for (let pass = 0; pass < 25; pass++) {
    const used = near(centre, 4 * sigma);
    const weights = used.map((i) => Math.exp(-0.5 * (distance(places[i], centre) / sigma) ** 2));
    const total = sum(used.map((i, k) => weights[k] * light(i)));
    if (!(total > 0)) return undefined;
    const [x, y] = (["x", "y"] as const).map(
      (axis) => sum(used.map((i, k) => weights[k] * light(i) * places[i][axis])) / total,
    );
    centre = { x, y };
    signalToNoise = total / Math.sqrt(sum(used.map((i, k) => weights[k] ** 2 * planes.variance[i])));
  }
  // On coarse spaxels, the width of a star that falls on one of them reads too low.
  return { ...centre, fwhm, radius: Math.max(3 * fwhm, 5 * pitch), signalToNoise };
}

export interface CircularAperture extends Point {
  readonly radius: number;
  /** The radii of a ring whose mean is subtracted as sky. */
  readonly ring?: readonly [inner: number, outer: number];
}

export interface ApertureSum {
  readonly flux: Float64Array;
  readonly uncertainty: Float64Array;
  readonly sky: Float64Array;
  readonly mask: Uint16Array;
  /** The share of the circle that the field covers. */
  readonly cover: number;
}

// A wavelength is flagged when this much of the source's light rests on flagged spaxels, or is missing.
const MOST_FLAGGED = 0.25;
const MOST_MISSING = 0.03;

/** The spaxels in the ring, less those that other sources light. */
function skySpaxels(white: Spaxels, { ring, ...centre }: CircularAperture): number[] {
  const { data, variance, mask } = white.planes;
  const within = (place: Point): boolean =>
    !!ring && distance(place, centre) >= ring[0] && distance(place, centre) <= ring[1];
  const all = [...white.places.keys()].filter((i) => !mask[i] && within(white.places[i]));
  const [low, level] = [0.16, 0.5].map((share) =>
    quantile(
      all.map((i) => data[i]),
      share,
    ),
  );
  return all.filter((i) => data[i] - level <= 3 * Math.max(level - low, Math.sqrt(variance[i])));
}

/** Sums a circle that follows the drift. Undefined if a ring is asked for and no spaxel lies in it. */
export function sumAperture(
  spaxels: Spaxels,
  aperture: CircularAperture,
  drift: Drift = NO_DRIFT,
): ApertureSum | undefined {
  const { width, data, variance, mask } = spaxels.planes;
  const { places, outline, wavelength } = spaxels;
  const white = collapsed(spaxels);
  const ring = skySpaxels(white, aperture);
  if (aperture.ring && ring.length === 0) return undefined;
  const floor = median(ring.map((i) => white.planes.data[i])) || 0;
  const pitch = Math.sqrt(areaOf(outline));
  // The edge is a ramp one spaxel wide, which adds a little area that this takes off again.
  const radius = Math.sqrt(Math.max(aperture.radius ** 2 - pitch ** 2 / 12, aperture.radius ** 2 / 2));
  const shareOf = (i: number, { x, y }: Point): number =>
    Math.max(
      0,
      Math.min(1, 0.5 + (radius - Math.hypot(places[i].x - aperture.x - x, places[i].y - aperture.y - y)) / pitch),
    );
  const [flux, uncertainty, sky] = [0, 1, 2].map(() => new Float64Array(width));
  const flags = new Uint16Array(width);
  let shares: [number, number][] = [];
  for (let z = 0, last = { x: Infinity, y: 0 }; z < width; z++) {
    const now = drift(wavelength[z]);
    if (distance(now, last) > 0.02 * pitch) {
      shares = [...places.keys()].map((i): [number, number] => [i, shareOf(i, now)]).filter(([, share]) => share > 0);
      last = now;
    }
    const [area, spread, light, flagged, missing] = [0, 1, 2, 3, 4];
    const totals = [0, 0, 0, 0, 0];
    let bits = 0;
    for (const [i, share] of shares) {
      const at = i * width + z;
      const importance = share * Math.max(0, white.planes.data[i] - floor);
      totals[light] += importance;
      if (mask[at] !== 0) totals[mask[at] & DQ.noData ? missing : flagged] += importance;
      if (mask[at] & DQ.noData) continue;
      bits |= mask[at];
      flux[z] += share * data[at];
      totals[area] += share;
      totals[spread] += share * share * variance[at];
    }
    const seen = ring.map((i) => i * width + z).filter((at) => mask[at] === 0);
    if (seen.length > 0) {
      sky[z] = (totals[area] * sum(seen.map((at) => data[at]))) / seen.length;
      totals[spread] += (totals[area] / seen.length) ** 2 * sum(seen.map((at) => variance[at]));
    }
    flux[z] -= sky[z];
    uncertainty[z] = Math.sqrt(totals[spread]);
    const lost =
      totals[area] === 0 || totals[missing] > MOST_MISSING * totals[light] || (ring.length > 0 && seen.length === 0);
    flags[z] = lost ? DQ.noData : totals[flagged] > MOST_FLAGGED * totals[light] ? bits : bits & DQ.saturated;
  }
  const lit = sum([...places.keys()].map((i) => (white.planes.mask[i] ? 0 : shareOf(i, { x: 0, y: 0 }))));
  return {
    flux,
    uncertainty,
    sky,
    mask: flags,
    cover: Math.min(1, (lit * pitch ** 2) / (Math.PI * aperture.radius ** 2)),
  };
}

/** How far a source moves from the blue third of the spectrum to the red third; undefined if it is too faint in either. */
export function measureDrift(spaxels: Spaxels, source: Source): (Point & { blue: number; red: number }) | undefined {
  const { wavelength } = spaxels;
  const ranges = [
    [0.08, 0.33],
    [0.67, 0.92],
  ].map(
    ([from, to]) =>
      [wavelength[Math.floor(from * wavelength.length)], wavelength[Math.floor(to * wavelength.length)]] as const,
  );
  const [blue, red] = ranges.map((range) => findSource(spaxels, range, source));
  if (!blue || !red || Math.min(blue.signalToNoise, red.signalToNoise) < 30) return undefined;
  return { x: red.x - blue.x, y: red.y - blue.y, blue: sum(ranges[0]) / 2, red: sum(ranges[1]) / 2 };
}
