import { DQ, type Planes } from "../../../array/planes.js";
import { minBy } from "../../../base/collections.js";
import { interpolate } from "../../../numerics/interpolate.js";
import { clippedSpread, median, runningMedian, sum } from "../../../numerics/statistics.js";
import {
  absorptionShift,
  centreLine,
  type LineSpectrum,
  modelThrough,
  pixelAt,
  type WavelengthModel,
} from "../../spectra/wavelength/index.js";
import { unflaggedColumn } from "../spaxels.js";
import type { Strip } from "./extract.js";
import { columnOf, type Dispersion } from "./prism.js";
import { rebinStrips } from "./rebin.js";

export interface Flexure {
  /** Along x. */
  readonly pixels: number;
  readonly from: "sky lines" | "telluric bands";
}

/** The mean of some rows at each wavelength, with or without outliers. */
function meanOf(planes: Planes, rows: readonly number[], clip: boolean): LineSpectrum {
  const { width } = planes;
  const mean = { flux: new Float64Array(width), variance: new Float64Array(width), mask: new Uint16Array(width) };
  for (let z = 0; z < width; z++) {
    const values = unflaggedColumn(planes, planes.data, rows, z);
    if (values.length < (clip ? 0.3 : 1) * rows.length) mean.mask[z] = DQ.noData;
    else {
      mean.flux[z] = clip ? clippedSpread(values).mean : sum(values) / values.length;
      mean.variance[z] = median(unflaggedColumn(planes, planes.variance, rows, z)) / values.length;
    }
  }
  return mean;
}

// Oxygen's green line is the only one that a prism leaves alone. Oxygen's red, sodium and mercury vouch for it.
const GREEN_ANGSTROM = 5577.34;
const WITNESS_ANGSTROM = [6302, 5893, 5460.8, 4358.3];
const REACH_PIXELS = 10;

/** The shift of the green line. The matcher of long slits needs many more lines than this before it names one. */
function greenLineShift(
  { flux, variance, mask }: LineSpectrum,
  model: WavelengthModel,
  fwhmPixels: number,
): number | undefined {
  const known = Float64Array.from(flux, (value, z) => (mask?.[z] ? NaN : value));
  const continuum = runningMedian(known, 12);
  const lines = known.map((value, z) => value - continuum[z] || 0);
  const lineNear = (angstrom: number, shift: number): { shift: number; height: number } | undefined => {
    const expected = pixelAt(model, angstrom);
    const pixel = centreLine(lines, expected + shift, fwhmPixels)?.pixel ?? NaN;
    const at = Math.round(pixel);
    const height = lines[at] - (lines[at - 3] + lines[at + 3]) / 2;
    // Moonlight has bumps of a few per cent of its own.
    const clear = height > 6 * Math.sqrt(variance[at]) && height > 0.04 * continuum[at];
    return clear && Math.abs(pixel - expected - shift) < 0.6 ? { shift: pixel - expected, height } : undefined;
  };
  const trials = Array.from({ length: 2 * REACH_PIXELS + 1 }, (_, k) =>
    lineNear(GREEN_ANGSTROM, k - REACH_PIXELS),
  ).flatMap((green) => {
    const witnesses = green ? WITNESS_ANGSTROM.flatMap((angstrom) => lineNear(angstrom, green.shift) ?? []) : [];
    return green && witnesses.length >= 2
      ? [{ shift: green.shift, light: sum([green, ...witnesses].map(({ height }) => height)) }]
      : [];
  });
  return minBy(trials, ({ light }) => -light)?.shift;
}

/** How far the light lies from the arc's: by the sky's lines, or else by the air's bands in the brightest lenslets. */
export function measureFlexure(
  strips: readonly (Strip | undefined)[],
  dispersions: readonly (Dispersion | undefined)[],
  fwhmPixels: number,
): Flexure | undefined {
  // The lenslets are averaged on the pixels of a typical one, so that lines keep one width.
  const angstroms = Array.from({ length: 561 }, (_, k) => 3800 + 10 * k);
  const solved = dispersions.flatMap((each) => (each ? [each] : []));
  const typical = solved[0].map((_, power) => (power === 0 ? 0 : median(solved.map((each) => each[power]))));
  const way = Math.sign(typical[1]);
  const pixels = angstroms.map((angstrom) => way * (columnOf(typical, angstrom) - columnOf(typical, angstroms[0])));
  const length = Math.floor(pixels[pixels.length - 1]);
  const edges = Array.from({ length: length + 1 }, (_, k) => interpolate(pixels, angstroms, k));
  const model = modelThrough(
    edges.map((angstrom, k) => [k - 0.5, angstrom] as const),
    length,
    6,
  );
  const planes = rebinStrips(strips, dispersions, edges, 0);
  const levelOf = (row: number): number => median(planes.data.subarray(row * length, (row + 1) * length));
  const rows = [...strips.keys()]
    .filter((row) => dispersions[row])
    .map((row) => ({ row, level: levelOf(row) }))
    .sort((a, b) => b.level - a.level)
    .map(({ row }) => row);
  const sky = meanOf(planes, rows.slice(rows.length >> 3), true);
  const bySky = greenLineShift(sky, model, fwhmPixels);
  if (bySky !== undefined) return { pixels: way * bySky, from: "sky lines" };
  // Twilight's bands come first, since a supernova's own trough of oxygen lies beside the A band.
  const byBands =
    absorptionShift(sky, model, fwhmPixels) ??
    absorptionShift(meanOf(planes, rows.slice(0, 7), false), model, fwhmPixels);
  return byBands && { pixels: way * byBands.shiftPixels, from: "telluric bands" };
}
