import type { Planes } from "../../array/planes.js";
import { median, robustSigma } from "../../numerics/statistics.js";
import { fitSurface, type Surface, type SurfacePoint, surfaceAt } from "../../numerics/surface.js";
import { tabulate } from "../../numerics/tabulate.js";
import { BLIND, flowPriors, measureFlow, unitOf } from "./ridges-flow.js";
import { findHumps, type Hump } from "./ridges-profile.js";

// Many curved, nearly parallel ridges that run along x: an echelle's orders, or the fibres of a bundle.

/** `centre` is its row at the middle column, which for a ridge in a corner lies off the detector. */
export interface Ridge extends Hump {
  /** Its zero-based row, as a polynomial in `unitOf` the column, lowest power first. */
  readonly path: readonly number[];
  /** The columns between which it was seen. */
  readonly seen: readonly [number, number];
  /** Of its measured centres about the path. */
  readonly rmsPixels: number;
}

export interface Ridges {
  /** From low rows to high. */
  readonly ridges: Ridge[];
  /** The path of a ridge that crosses the middle column at this row, for one that is too faint to see. */
  pathThrough(row: number): number[];
}

const BLOCKS = 40;
const LEAST_BLOCKS = 4;

export function rowsOf(path: readonly number[], width: number): Float64Array {
  const surface = [path];
  return tabulate(width, (x) => surfaceAt(surface, unitOf(x, width), 0));
}

/** Columns averaged along the flow. Element i is for row i - margin of the middle column. */
interface Block {
  readonly x: number;
  readonly levels: Float64Array;
  readonly variances: Float64Array;
}

// The flow is not known far beyond the rows that it was measured on.
const acrossOf = (row: number, height: number): number => Math.max(-1.3, Math.min(1.3, unitOf(row, height)));

function straighten({ width, height, data, variance, mask }: Planes, flow: Surface, margin: number): Block[] {
  const count = Math.max(LEAST_BLOCKS, Math.min(BLOCKS, width >> 4));
  return Array.from({ length: count }, (_, block) => {
    const [from, to] = [block, block + 1].map((at) => Math.round((at * width) / count));
    const [levels, variances] = [0, 1].map(() => new Float64Array(height + 2 * margin));
    const half = (to - 1 - from) / 2;
    const [left, centre, right] = [from, from + half, to - 1].map((x) => unitOf(x, width));
    for (let i = 0; i < levels.length; i++) {
      const v = acrossOf(i - margin, height);
      const [a, b, c] = [surfaceAt(flow, left, v), surfaceAt(flow, centre, v), surfaceAt(flow, right, v)];
      let total = 0;
      let spread = 0;
      let used = 0;
      for (let x = from; x < to; x++) {
        const t = (x - from) / half - 1;
        const y = i - margin + b + 0.5 * t * (c - a + t * (a + c - 2 * b));
        if (!(y >= 0 && y < height - 1)) continue;
        const pixel = (y | 0) * width + x;
        if ((mask[pixel] | mask[pixel + width]) & BLIND) continue;
        total += data[pixel] + (y - (y | 0)) * (data[pixel + width] - data[pixel]);
        spread += variance[pixel];
        used++;
      }
      levels[i] = used > half ? total / used : NaN;
      variances[i] = spread / (used * used);
    }
    return { x: from + half, levels, variances };
  });
}

/** The mean of the blocks, in which the bright ones count for more. */
function collapse(blocks: readonly Block[]): { levels: Float64Array; errors: Float64Array } {
  const [totals, spreads, weights] = [0, 1, 2].map(() => new Float64Array(blocks[0].levels.length));
  for (const { levels, variances } of blocks) {
    let weight = 0;
    for (let i = 2; i < levels.length; i++) weight += Math.abs(levels[i] - levels[i - 2]) || 0;
    for (let i = 0; i < levels.length; i++) {
      if (Number.isNaN(levels[i])) continue;
      totals[i] += weight * levels[i];
      spreads[i] += weight * weight * variances[i];
      weights[i] += weight;
    }
  }
  return { levels: totals.map((total, i) => total / weights[i]), errors: spreads.map((s, i) => s ** 0.5 / weights[i]) };
}

/** Where a ridge's two edges are equally bright. That suits any symmetric shape, on any level background. */
function balance({ levels, variances }: Block, { centre, width }: Hump): { at: number; error: number } | undefined {
  const sigma = Math.max(0.8, Math.min(2, width / 6));
  let at = centre;
  for (let pass = 0; pass < 8; pass++) {
    let imbalance = 0;
    let steepness = 0;
    let spread = 0;
    for (let y = Math.ceil(at - width / 2 - 4 * sigma); y <= at + width / 2 + 4 * sigma; y++) {
      const up = (y - at - width / 2) / sigma;
      const down = (y - at + width / 2) / sigma;
      const upper = Math.exp(-0.5 * up * up);
      const lower = Math.exp(-0.5 * down * down);
      imbalance += levels[y] * (upper - lower);
      steepness += (levels[y] * (down * lower - up * upper)) / sigma;
      spread += variances[y] * (upper - lower) ** 2;
    }
    const error = Math.sqrt(spread) / steepness;
    if (!(error > 0 && error < 0.3 * sigma + 0.03 * width)) return undefined;
    const step = Math.max(-sigma, Math.min(sigma, imbalance / steepness));
    at += step;
    if (Math.abs(at - centre) > Math.max(1.5, 0.3 * width)) return undefined;
    if (Math.abs(step) < 0.005) return { at, error: Math.hypot(error, 0.02) };
  }
  return undefined;
}

/** Finds and traces every ridge that stands `threshold` sigma clear over its length. Faint ones follow the others. */
export function findRidges(image: Planes, threshold: number = 7): Ridges {
  const { width, height } = image;
  let flow = measureFlow(image);
  const reach = [-1, 1].flatMap((u) => [-1, 1].map((v) => Math.abs(surfaceAt(flow, u, v))));
  const margin = Math.ceil(Math.min(height / 4, Math.max(...reach)));
  let measured: { hump: Hump; points: (SurfacePoint & { x: number })[] }[] = [];
  for (let pass = 0; pass < 2; pass++) {
    const blocks = straighten(image, flow, margin);
    const { levels, errors } = collapse(blocks);
    measured = findHumps(levels, errors, threshold).flatMap((hump) => {
      const centre = hump.centre - margin;
      const v = acrossOf(centre, height);
      const points = blocks.flatMap((block) => {
        const [found, u] = [balance(block, hump), unitOf(block.x, width)];
        const value = found && found.at - hump.centre + surfaceAt(flow, u, v);
        return found ? [{ x: block.x, u, v, value: value as number, error: found.error }] : [];
      });
      return points.length >= LEAST_BLOCKS && hump.width > 1.2 ? [{ hump: { ...hump, centre }, points }] : [];
    });
    // Each ridge's own offset is no part of the flow.
    for (let round = 0; round < 3; round++) {
      const levelled = measured.flatMap(({ points }) => {
        const offset = median(points.map(({ u, v, value }) => value - surfaceAt(flow, u, v)));
        return points.map((point) => ({ ...point, value: point.value - offset, error: Math.hypot(point.error, 0.05) }));
      });
      if (levelled.length > 0) flow = fitSurface(levelled, flowPriors(width), 3).surface;
    }
  }
  const pathThrough = (row: number): number[] => {
    const v = acrossOf(row, height);
    return flow[0].map((_, i) => flow.reduce((total, own, j) => total + (own[i] ?? 0) * v ** j, i === 0 ? row : 0));
  };
  const ridges = measured.map(({ hump, points }): Ridge => {
    const misses = points.map((point) => ({ ...point, value: point.value - surfaceAt(flow, point.u, point.v) }));
    const { surface } = fitSurface(misses, [[2, 0.2, 0.2, 0.1, 0.1]]);
    const path = pathThrough(hump.centre).map((coefficient, i) => coefficient + (surface[0][i] ?? 0));
    const left = misses.map(({ u, value }) => value - surfaceAt(surface, u, 0));
    const seen = [points[0].x, points[points.length - 1].x] as const;
    return { ...hump, centre: path[0], path, seen, rmsPixels: robustSigma(left, 0) };
  });
  return { ridges, pathThrough };
}
