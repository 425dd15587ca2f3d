import type { Planes } from "../../../array/planes.js";
import { isDefined, minBy } from "../../../base/collections.js";
import { rounded } from "../../../base/format.js";
import type { Slicer } from "../../../dataset/slicer.js";
import { dot, fitLinearClipped } from "../../../numerics/least-squares.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { mean, median, robustSigma } from "../../../numerics/statistics.js";
import { along, rowAt, type Slice, type SliceLayout, sliceOf } from "./layout.js";

const CHUNKS = 32;
// In unbinned rows. Half a pitch away, a slice could not be told from its neighbour.
const MOST_OFFSET = 45;
const MOST_STRAY = 30;
const MOST_LENGTH_ERROR = 14;
const EDGE_REACH = 6;
const WIRE_REACH = 14;
const LEAST_ELECTRONS = 20;
const LEAST_SKY = 3;
const MOST_LOST = 2;

/** The mean of each row's good pixels, in each of `count` stretches of the spectrum. */
export function rowProfiles({ width, height, data, mask }: Planes, count: number = CHUNKS): Float64Array[] {
  return Array.from({ length: count }, (_, chunk) => {
    const [left, right] = [chunk, chunk + 1].map((at) => Math.round((at * width) / count));
    const profile = new Float64Array(height);
    for (let y = 0; y < height; y++) {
      let total = 0;
      let good = 0;
      for (let pixel = y * width + left, end = y * width + right; pixel < end; pixel++) {
        if (mask[pixel] !== 0) continue;
        total += data[pixel];
        good++;
      }
      profile[y] = total / (good || 1);
    }
    return profile;
  });
}

const chunkPlace = (chunk: number, width: number): number => along(((chunk + 0.5) * width) / CHUNKS - 0.5, width);

function part(profile: Float64Array, from: number, to: number): Float64Array {
  return profile.subarray(Math.max(0, Math.round(from)), Math.max(0, Math.round(to) + 1));
}

export interface Box {
  readonly middle: number;
  readonly length: number;
  readonly light: number;
}

/** The lit run of rows about `near`. Each edge is placed by the light round it, which is exact for any even blur. */
function boxNear(profile: Float64Array, near: number, length: number, reach: number): Box | undefined {
  const inner = median(part(profile, near - 0.35 * length, near + 0.35 * length));
  const gaps = [-1, 1].flatMap((side) => [
    ...part(profile, near + (side * 0.85 - 0.12) * length, near + (side * 0.85 + 0.12) * length),
  ]);
  const floor = gaps.length > 0 ? median(gaps) : 0;
  const light = inner - floor;
  if (!(light > 0)) return undefined;
  const edges = [-1, 1].map((side) => {
    const lit = (row: number): boolean => profile[row] - floor > 0.5 * light;
    // From the gap inwards, so that dust on the slice is no edge.
    let row = Math.max(0, Math.min(profile.length - 1, Math.round(near + side * 0.8 * length)));
    if (lit(row)) return NaN;
    while (!lit(row) && side * (row - near) > 0) row -= side;
    const start = row - side * reach;
    const level = median([0, 1, 2].map((step) => profile[start - side * step])) - floor;
    let filled = 0;
    for (let step = 1; step <= 2 * reach; step++) filled += ((profile[start + side * step] ?? floor) - floor) / level;
    return start + side * (0.5 + filled);
  });
  const box = { middle: (edges[0] + edges[1]) / 2, length: edges[1] - edges[0], light };
  return Number.isFinite(box.length) ? box : undefined;
}

function curveThrough(points: readonly (readonly [u: number, row: number])[], highest: number): number[] | undefined {
  const span = points.length > 0 ? points[points.length - 1][0] - points[0][0] : 0;
  const order = Math.min(highest, points.length >> 2, span > 1 ? 2 : span > 0.4 ? 1 : 0);
  const terms = points.map(([u]) => Array.from({ length: order + 1 }, (_, power) => u ** power));
  return fitLinearClipped(
    terms,
    points.map(([, row]) => row),
  );
}

export interface Traced {
  readonly layout: SliceLayout;
  /** The numbers of the slices that should be on the frame, and are not. */
  readonly lost: number[];
  /** In unbinned rows: the typical distance from the nominal places, and the scatter about the traces. */
  readonly offset: number;
  readonly rms: number;
}

/** Finds and numbers the slices on a flat. Text says how the flat disagrees with the nominal layout. */
export function traceSlices(flat: Planes, slicer: Slicer, binning: number): Traced | string {
  const { width, height } = flat;
  const [length, pitch, origin] = [slicer.lengthRows, Math.abs(slicer.pitchRows), slicer.firstRow].map(
    (rows) => rows / binning,
  );
  const reach = Math.ceil(EDGE_REACH / binning);
  const profiles = rowProfiles(flat);
  const brightest = minBy(profiles, (profile) => -mean(profile)) as Float64Array;
  const nominal = (number: number): number =>
    (slicer.firstCentreRow + (number - 1) * slicer.pitchRows + 0.5) / binning - 0.5 - origin;
  const lightAt = (row: number): number => mean(part(brightest, row - length / 2, row + length / 2)) || 0;
  const shifts = (rows: number): number[] =>
    Array.from({ length: 2 * Math.ceil(rows) + 1 }, (_, i) => i - Math.ceil(rows));
  const numbers = Array.from({ length: slicer.count }, (_, i) => i + 1);
  const within = (margin: number, shift: number): number[] =>
    numbers.filter((number) => nominal(number) + shift > margin && nominal(number) + shift < height - 1 - margin);
  const offset =
    minBy(shifts(pitch / 2), (shift) => -mean(within(length, 0).map((n) => lightAt(nominal(n) + shift)))) ?? 0;
  const expected = within(length / 2 + 1, offset);
  const boxes = expected.map((number) => {
    const start = nominal(number) + offset;
    const near = start + (minBy(shifts(MOST_STRAY / binning), (shift) => -lightAt(start + shift)) ?? 0);
    return boxNear(brightest, near, length, reach);
  });
  const usual = median(boxes.map((box) => box?.light ?? 0));
  if (!(usual > LEAST_ELECTRONS)) return "it shows no lit slices with dark gaps between them";
  const measuredLength = median(boxes.filter(isDefined).map((box) => box.length));
  if (Math.abs(measuredLength - length) * binning > MOST_LENGTH_ERROR)
    return `its slices are ${rounded(measuredLength * binning, 0)} unbinned rows long, and should be ${slicer.lengthRows}`;
  if (Math.abs(offset * binning) > MOST_OFFSET)
    return `its slices lie ${offset * binning} unbinned rows from their places, so that their numbers are in doubt`;

  const misses: number[] = [];
  const isWhole = (box: Box | undefined, least: number): box is Box =>
    !!box && box.light > least && Math.abs(box.length - measuredLength) * binning < MOST_LENGTH_ERROR / 2;
  const traces = expected.map((number, i) => {
    const first = boxes[i];
    if (!isWhole(first, 0.2 * usual)) return undefined;
    const points = profiles.flatMap((profile, chunk): [number, number][] => {
      const box = boxNear(profile, first.middle, length, reach);
      return isWhole(box, Math.max(LEAST_ELECTRONS, 0.005 * usual)) ? [[chunkPlace(chunk, width), box.middle]] : [];
    });
    const curve = curveThrough(points, 2) ?? [first.middle];
    misses.push(...points.map(([u, row]) => row - polynomialAt(curve, u)));
    const rows = [0, 0.25, 0.5, 0.75, 1].map((share) => rowAt(curve, share * (width - 1), width));
    return { number, curve, low: Math.min(...rows), high: Math.max(...rows) };
  });
  const lost = expected.filter((_, i) => !traces[i]);
  if (lost.length > Math.min(MOST_LOST, expected.length / 4))
    return `of the ${expected.length} slices that should be on it, those numbered ${lost.join(", ")} are missing or misshapen`;

  const found = traces.filter(isDefined);
  const rows = Math.ceil(measuredLength + Math.max(...found.map(({ low, high }) => high - low))) + 6;
  const slices = found.map(({ number, curve, low, high }): Slice => {
    const start = Math.round((low + high - rows + 1) / 2);
    const middle = curve.with(0, curve[0] - start);
    return { number, firstRow: start + Math.round(origin), middle, centre: middle };
  });
  return {
    layout: { width, height: rows, length: measuredLength, pitch, slices },
    lost,
    offset: binning * median(found.map(({ number, curve }) => curve[0] - nominal(number))),
    rms: binning * robustSigma(misses, 0),
  };
}

/** The row of the wire's shadow, which marks one place on the sky in every slice. */
function shadowIn(wire: Float64Array, dome: Float64Array, middle: number, binning: number): number | undefined {
  const reach = Math.round(WIRE_REACH / binning);
  const rows = Array.from({ length: 4 * reach + 1 }, (_, i) => Math.round(middle) - 2 * reach + i);
  if (!rows.every((row) => dome[row] > LEAST_ELECTRONS)) return undefined;
  const terms = rows.map((row) => [1, row - middle]);
  const ratios = rows.map((row) => wire[row] / dome[row]);
  const outer = [...rows.keys()].filter((i) => Math.abs(i - 2 * reach) > reach);
  const line = fitLinearClipped(
    outer.map((i) => terms[i]),
    outer.map((i) => ratios[i]),
  );
  if (!line || !(line[0] > 0)) return undefined;
  const depths = ratios.map((ratio, i) => 1 - ratio / dot(terms[i], line));
  const deepest = minBy([...rows.keys()].slice(reach, 3 * reach + 1), (i) => -depths[i]) as number;
  if (!(depths[deepest] > Math.max(0.1, 10 * robustSigma(outer.map((i) => depths[i]))))) return undefined;
  const near = [...rows.keys()].filter((i) => Math.abs(i - deepest) <= EDGE_REACH / binning);
  const weights = near.map((i) => depths[i]);
  return (
    dot(
      weights,
      near.map((i) => rows[i]),
    ) / weights.reduce((total, weight) => total + weight)
  );
}

/** The layout with each slice's centre taken from the wire. `missed` lists the slices that do not show it. */
export function centredOnWire(
  layout: SliceLayout,
  stacks: { readonly wire: Planes; readonly dome: Planes },
  { wireOffsetRows }: Slicer,
  binning: number,
): { layout: SliceLayout; missed: number[] } {
  const { width, height } = layout;
  const shifts = layout.slices.map(({ middle }, i) => {
    const [wire, dome] = [stacks.wire, stacks.dome].map((stack) => rowProfiles(sliceOf(stack, height, i)));
    const points = wire.flatMap((profile, chunk): [number, number][] => {
      const u = chunkPlace(chunk, width);
      const row = polynomialAt(middle, u);
      const shadow = shadowIn(profile, dome[chunk], row, binning);
      return shadow === undefined ? [] : [[u, shadow + wireOffsetRows / binning - row]];
    });
    return points.length >= 3 ? curveThrough(points, 1) : undefined;
  });
  const usual = [median(shifts.filter(isDefined).map(([shift]) => shift)) || 0];
  const slices = layout.slices.map((slice, i) => ({
    ...slice,
    centre: [0, 1, 2].map((power) => (slice.middle[power] ?? 0) + ((shifts[i] ?? usual)[power] ?? 0)),
  }));
  return { layout: { ...layout, slices }, missed: slices.filter((_, i) => !shifts[i]).map(({ number }) => number) };
}

/** How many rows above the flat's a frame's slices lie; undefined if too little light fills them to tell. */
export function rowDrift(frame: Planes, layout: SliceLayout, origin: number, binning: number): number | undefined {
  const drifts = rowProfiles(frame).flatMap((profile, chunk) =>
    layout.slices.flatMap(({ firstRow, middle }) => {
      const expected = firstRow - origin + polynomialAt(middle, chunkPlace(chunk, frame.width));
      const box = boxNear(profile, expected, layout.length, Math.ceil(EDGE_REACH / binning));
      return box && box.light > LEAST_SKY && Math.abs(box.length - layout.length) < 3 ? [box.middle - expected] : [];
    }),
  );
  return drifts.length >= 4 * layout.slices.length && robustSigma(drifts) < 1 ? median(drifts) : undefined;
}
