import { DQ, type Planes } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { distance, type Point } from "../../numerics/affine.js";
import { FWHM_PER_SIGMA } from "../../numerics/scalars.js";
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
  const sigma = Math.max(0.7 * pitch, fwhm / FWHM_PER_SIGMA);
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

/** Sums of spaxels at each wavelength. They are taken a spaxel at a time, as the pixels lie in memory. */
class Totals {
  readonly flux: Float64Array;
  readonly spread: Float64Array;
  readonly area: Float64Array;
  /** The source's white light in the spaxels that are flagged, and in those that have no data. */
  readonly flagged: Float64Array;
  readonly missing: Float64Array;
  readonly bits: Uint16Array;

  /** Pixels with any of the `refused` flags are left out. */
  constructor(
    private readonly planes: Planes,
    private readonly refused: number,
  ) {
    [this.flux, this.spread, this.area, this.flagged, this.missing] = [0, 1, 2, 3, 4].map(
      () => new Float64Array(planes.width),
    );
    this.bits = new Uint16Array(planes.width);
  }

  add(spaxel: number, share: number, importance: number, start: number, end: number): void {
    const { width, data, variance, mask } = this.planes;
    for (let z = start, at = spaxel * width + start; z < end; z++, at++) {
      if (mask[at] !== 0) {
        (mask[at] & DQ.noData ? this.missing : this.flagged)[z] += importance;
        if (mask[at] & this.refused) continue;
        this.bits[z] |= mask[at];
      }
      this.flux[z] += share * data[at];
      this.area[z] += share;
      this.spread[z] += share * share * variance[at];
    }
  }
}

/** Sums a circle that follows the drift. Undefined if a ring is asked for and no spaxel lies in it. */
export function sumAperture(
  spaxels: Spaxels,
  aperture: CircularAperture,
  drift: Drift = NO_DRIFT,
): ApertureSum | undefined {
  const { width } = spaxels.planes;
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
  const [inside, around] = [new Totals(spaxels.planes, DQ.noData), new Totals(spaxels.planes, ~0)];
  const light = new Float64Array(width);
  const drifts = Array.from(wavelength, (angstrom) => drift(angstrom));
  for (let start = 0, end = 1; start < width; start = end++) {
    while (end < width && !(distance(drifts[end], drifts[start]) > 0.02 * pitch)) end++;
    let whole = 0;
    for (let i = 0; i < places.length; i++) {
      const share = shareOf(i, drifts[start]);
      if (!(share > 0)) continue;
      const importance = share * Math.max(0, white.planes.data[i] - floor);
      whole += importance;
      inside.add(i, share, importance, start, end);
    }
    light.fill(whole, start, end);
  }
  for (const i of ring) around.add(i, 1, 0, 0, width);
  const skyShare = around.area.map((count, z) => (count > 0 ? inside.area[z] / count : 0));
  const sky = skyShare.map((share, z) => share * around.flux[z]);
  const flux = inside.flux.map((total, z) => total - sky[z]);
  const uncertainty = inside.spread.map((spread, z) => Math.sqrt(spread + skyShare[z] ** 2 * around.spread[z]));
  const flags = inside.bits.map((bits, z) => {
    const skyless = ring.length > 0 && around.area[z] === 0;
    if (inside.area[z] === 0 || inside.missing[z] > MOST_MISSING * light[z] || skyless) return DQ.noData;
    return inside.flagged[z] > MOST_FLAGGED * light[z] ? bits : bits & DQ.saturated;
  });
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
