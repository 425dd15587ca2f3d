import { copyOf } from "../../../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { minBy } from "../../../base/collections.js";
import { interpolate } from "../../../numerics/interpolate.js";
import { mean, median, robustSigma, runningMedian } from "../../../numerics/statistics.js";
import { normalizeSlitFlat } from "../../spectra/slit-flat.js";
import { dispersionAt, pixelAt, wavelengthAt } from "../../spectra/wavelength/index.js";
import { putSlice, type SliceLayout, sliceOf } from "./layout.js";
import { commonRange, type SliceOptics } from "./optics.js";

/** The light of the flats along a slice, in electrons per pixel. */
export interface SliceLight {
  readonly lamp: Float64Array;
  readonly twilight?: Float64Array;
}

const GHOST_REACH = 0.05;
// Below this many electrons, what is left of the scattered light matters as much as the lamp.
const FAINT = 60;
const NODES = 256;
const TWILIGHT_BANDS = 12;

/** The mean of each column's good pixels, of an image or of its ratio to another. */
function columnMeans({ width, height, data, mask }: Planes, divisor?: Planes): Float64Array {
  const [totals, counts] = [new Float64Array(width), new Float64Array(width)];
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0; x < width; x++, pixel++) {
      if (mask[pixel] !== 0 || (divisor && divisor.mask[pixel] !== 0)) continue;
      totals[x] += divisor ? data[pixel] / divisor.data[pixel] : data[pixel];
      counts[x]++;
    }
  }
  const known = [...counts.keys()].filter((x) => counts[x] > 0);
  const levels = known.map((x) => totals[x] / counts[x]);
  return totals.map((total, x) => (counts[x] > 0 ? total / counts[x] : interpolate(known, levels, x) || 0));
}

/** Bridges the grating's Littrow ghost, which would print an absorption line on every spectrum. True if there was one. */
function bridgeGhost(flat: Planes, column: number): boolean {
  const { width, height, data, variance, mask } = flat;
  const reach = Math.round(GHOST_REACH * width);
  const start = Math.max(0, Math.round(column) - reach);
  const levels = columnMeans(flat).subarray(start, start + 2 * reach);
  const smooth = runningMedian(levels, 20);
  const excess = levels.map((level, x) => level / smooth[x] - 1);
  const noise = robustSigma(excess, 0);
  const peak = minBy(excess.keys(), (x) => -(excess[x - 1] + excess[x] + excess[x + 1]) || 0) as number;
  if (!(Math.min(excess[peak], excess[peak - 1] + excess[peak + 1]) > 6 * noise)) return false;
  let [left, right] = [peak, peak];
  while (excess[left] > noise) left--;
  while (excess[right] > noise) right++;
  [left, right] = [Math.max(8, start + left - 1), Math.min(width - 9, start + right + 1)];
  for (let row = 0; row < height * width; row += width) {
    const sides = [...data.subarray(row + left - 8, row + left), ...data.subarray(row + right + 1, row + right + 9)];
    const [level, spread] = [median(sides), robustSigma(sides) ** 2];
    for (let pixel = row + left; pixel <= row + right; pixel++)
      if (!(mask[pixel] & DQ.unilluminated)) [data[pixel], variance[pixel]] = [level, spread];
  }
  return true;
}

/** Makes the flat's illumination along the slice the twilight's, and returns the twilight's spectrum. */
function lightLikeTwilight(flat: Planes, twilight: Planes): Float64Array {
  const { width, height, data, mask } = flat;
  const spectrum = columnMeans(twilight, flat);
  for (let row = 0; row < height * width; row += width) {
    let seen = 0;
    let expected = 0;
    for (let x = 0, pixel = row; x < width; x++, pixel++) {
      if (mask[pixel] !== 0 || twilight.mask[pixel] !== 0) continue;
      seen += twilight.data[pixel] / data[pixel];
      expected += spectrum[x];
    }
    const ratio = expected > 1e5 ? seen / expected : 1;
    for (let pixel = row; pixel < row + width; pixel++) if (mask[pixel] === 0) data[pixel] *= ratio;
  }
  return spectrum;
}

/** Each slice of the dome flat over its own smooth spectrum, with the illumination that twilight shows. */
export function normalizeSlices(
  { height, slices }: SliceLayout,
  stacks: { readonly dome: Planes; readonly twilight?: Planes },
  joins: readonly number[],
  ghostColumn: number | undefined,
): { planes: Planes; lights: SliceLight[]; ghosts: number } {
  const planes = emptyPlanes(stacks.dome.width, stacks.dome.height);
  let ghosts = 0;
  const lights = slices.map((_, i): SliceLight => {
    const { planes: flat, lamp } = normalizeSlitFlat(sliceOf(stacks.dome, height, i), joins);
    if (ghostColumn !== undefined && bridgeGhost(flat, ghostColumn)) ghosts++;
    const twilight = stacks.twilight && lightLikeTwilight(flat, sliceOf(stacks.twilight, height, i));
    putSlice(planes, i, flat);
    return { lamp, twilight };
  });
  return { planes, lights, ghosts };
}

/** A value between pixels, held beyond the ends. */
function between(values: Float64Array, x: number): number {
  const place = Math.max(0, Math.min(values.length - 1.001, x));
  const at = place | 0;
  return values[at] + (place - at) * (values[at + 1] - values[at]);
}

/** Each slice's light over the mean of all, as a function of wavelength. It is held where the light is `faint`. */
function ratiosOf(nodes: readonly number[], levels: number[][], faint: number): ((angstrom: number) => number)[] {
  const means = nodes.map((_, node) => mean(levels.map((own) => own[node])));
  const least = Math.max(faint, 0.01 * Math.max(...means));
  const used = [...nodes.keys()].filter((node) => means[node] > least);
  const places = used.map((node) => nodes[node]);
  return levels.map((own) => {
    const ratios = used.map((node) => own[node] / means[node]);
    return (angstrom) => (used.length > 0 ? interpolate(places, ratios, angstrom) : 1);
  });
}

/** Each slice's throughput by wavelength, over the mean of all: the dome gives its detail, and twilight its level. */
export function throughputs(
  optics: readonly SliceOptics[],
  lights: readonly SliceLight[],
): ((angstrom: number) => number)[] {
  const { width } = optics[0];
  const [blue, red] = commonRange(optics);
  const evenly = (count: number): number[] =>
    Array.from({ length: count }, (_, i) => blue + ((i + 0.5) * (red - blue)) / count);
  const perPixel = (red - blue) / width;
  const nodes = evenly(NODES);
  const lamps = optics.map(({ model }, i) =>
    nodes.map((angstrom) => {
      const x = pixelAt(model, angstrom);
      return (between(lights[i].lamp, x) * perPixel) / Math.abs(dispersionAt(model, x));
    }),
  );
  const dome = ratiosOf(nodes, lamps, FAINT);
  const [bands, half] = [evenly(TWILIGHT_BANDS), (red - blue) / TWILIGHT_BANDS / 2];
  const skies = optics.map(({ model }, i) =>
    bands.map((middle) => {
      const [from, to] = [middle - half, middle + half]
        .map((angstrom) => pixelAt(model, angstrom))
        .sort((a, b) => a - b);
      let total = 0;
      for (let x = Math.max(0, Math.round(from)); x <= Math.min(width - 1, Math.round(to)); x++) {
        const share = Math.min(x + 0.5, to) - Math.max(x - 0.5, from);
        total += (share * (lights[i].twilight?.[x] ?? 0)) / dome[i](wavelengthAt(model, x));
      }
      return (total * TWILIGHT_BANDS) / width;
    }),
  );
  const sky = ratiosOf(bands, skies, FAINT);
  return optics.map((_, i) => (angstrom) => dome[i](angstrom) * sky[i](angstrom));
}

/** What to divide the slices by, so that every spaxel responds alike at each wavelength. `flat` is stacked as they are. */
export function responseOf(flat: Planes, optics: readonly SliceOptics[], lights: readonly SliceLight[]): Planes {
  const { width } = flat;
  const [data, variance] = [copyOf(flat.data), copyOf(flat.variance)];
  for (const [i, throughput] of throughputs(optics, lights).entries()) {
    const { model, tilt } = optics[i];
    const lamp = lights[i].lamp.map((level) => Math.max(FAINT, level));
    // The lamp's spectrum was divided out by column, but follows the tilted lines.
    const rest = lamp.map((level, x) => throughput(wavelengthAt(model, x)) / level);
    for (let at = 0, x = 0, pixel = i * tilt.length; at < tilt.length; at++, pixel++, x = x + 1 < width ? x + 1 : 0) {
      const factor = lamp[x] * between(rest, tilt[at]);
      data[pixel] *= factor;
      variance[pixel] *= factor * factor;
    }
  }
  return { ...flat, data, variance };
}
