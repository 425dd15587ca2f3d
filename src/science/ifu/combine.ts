import { DQ, emptyPlanes } from "../../array/planes.js";
import { type Affine, composeAffine, invertAffine, type Point, translation } from "../../numerics/affine.js";
import { vertexOffset } from "../../numerics/scalars.js";
import { median, samplePixels } from "../../numerics/statistics.js";
import { TangentPlane } from "../../sky/tangent-plane.js";
import { type Cube, gridOver, project } from "./grid.js";
import { areaOf, collapsed, moved, type Spaxels } from "./spaxels.js";

// How far a telescope's offsets may be out.
const SEARCH_ARCSEC = 3;
const LEAST_CORRELATION = 0.75;
const LEAST_OVERLAP = 0.25;

/** From one exposure's places to another's, as their headers have it. */
export function statedMap(spaxels: Spaxels, reference: Spaxels): Affine {
  const known = spaxels.pointing && reference.pointing;
  const offset = known ? new TangentPlane(reference.pointing).project(spaxels.pointing) : { x: 0, y: 0 };
  return composeAffine(composeAffine(spaxels.toSky, translation(offset.x, offset.y)), invertAffine(reference.toSky));
}

/** Pearson's coefficient between two images, over the pixels that both have when the second is read `shift` further on. */
function correlation(first: Cube, second: Cube, dx: number, dy: number, fewest: number): number {
  const { width, height } = first.grid;
  const { data: one, mask: oneMask } = first.planes;
  const { data: other, mask: otherMask } = second.planes;
  const shift = dy * width + dx;
  let n = 0;
  let a = 0;
  let b = 0;
  let aa = 0;
  let bb = 0;
  let ab = 0;
  for (let y = Math.max(0, -dy); y < Math.min(height, height - dy); y++) {
    for (let i = y * width + Math.max(0, -dx), end = y * width + Math.min(width, width - dx); i < end; i++) {
      if ((oneMask[i] | otherMask[i + shift]) !== 0) continue;
      const p = one[i];
      const q = other[i + shift];
      n++;
      a += p;
      b += q;
      aa += p * p;
      bb += q * q;
      ab += p * q;
    }
  }
  return n < fewest ? NaN : (n * ab - a * b) / Math.sqrt((n * aa - a * a) * (n * bb - b * b));
}

/** The shift that must follow `map` for the two white-light images to coincide; undefined if they show too little. */
export function measureOffset(spaxels: Spaxels, map: Affine, reference: Spaxels): Point | undefined {
  const side = Math.sqrt(areaOf(reference.outline)) / 2;
  const fields = [collapsed(reference), { ...collapsed(spaxels), ...moved(spaxels, map) }];
  const grid = gridOver(fields, { x: side, y: side });
  const [first, second] = fields.map((field) => project(field, grid));
  const fewest = LEAST_OVERLAP * first.planes.mask.filter((bits) => bits === 0).length;
  const at = (dx: number, dy: number): number => correlation(first, second, dx, dy, fewest);
  const reach = Math.min(40, Math.ceil(SEARCH_ARCSEC / side));
  let best = { dx: 0, dy: 0, score: LEAST_CORRELATION };
  for (let dy = -reach; dy <= reach; dy++) {
    for (let dx = -reach; dx <= reach; dx++) {
      const score = at(dx, dy);
      if (score > best.score) best = { dx, dy, score };
    }
  }
  const { dx, dy, score } = best;
  const u = vertexOffset(at(dx - 1, dy), score, at(dx + 1, dy));
  const v = vertexOffset(at(dx, dy - 1), score, at(dx, dy + 1));
  // A ridge or a slope matches anywhere along itself, so the peak must fall away on every side.
  const sharp = [
    [4, 0],
    [0, 4],
    [3, 3],
    [3, -3],
  ].every(([a, b]) => 2 * score - at(dx + a, dy + b) - at(dx - a, dy - b) > 0.02);
  const found = score > LEAST_CORRELATION && Math.abs(u) <= 0.5 && Math.abs(v) <= 0.5 && sharp;
  return found ? { x: -(dx + u) * side, y: -(dy + v) * side } : undefined;
}

/** The mean of cubes on one grid, each divided by its level and weighted by its typical noise. */
function meanCube(cubes: readonly Cube[], levels: readonly number[]): Cube {
  const [first] = cubes;
  if (cubes.length === 1) return first;
  const all = cubes.map(({ planes }) => planes);
  const noises = all.map((planes, i) => median(samplePixels({ ...planes, data: planes.variance })) / levels[i] ** 2);
  const weights = noises.map((noise) => (noises.every((each) => each > 0) ? noises[0] / noise : 1));
  const planes = emptyPlanes(first.planes.width, first.planes.height);
  for (let at = 0; at < planes.data.length; at++) {
    // A value that was filled in serves only where no exposure has a measured one.
    let least = 2;
    for (let i = 0; i < all.length && least > 0; i++)
      least = Math.min(least, all[i].mask[at] === 0 ? 0 : all[i].mask[at] & DQ.noData ? 2 : 1);
    let weight = 0;
    let total = 0;
    let spread = 0;
    for (let i = 0; i < all.length && least < 2; i++) {
      if (least === 0 ? all[i].mask[at] !== 0 : all[i].mask[at] & DQ.noData) continue;
      const factor = weights[i] / levels[i];
      weight += weights[i];
      total += factor * all[i].data[at];
      spread += factor * factor * all[i].variance[at];
      planes.mask[at] |= all[i].mask[at];
    }
    if (least === 2) planes.mask[at] = DQ.noData;
    else {
      planes.data[at] = total / weight;
      planes.variance[at] = spread / (weight * weight);
    }
  }
  const ownNoiseShare = first.wavelength.map((_, z) =>
    cubes.reduce((total, cube) => total + (cube.ownNoiseShare?.[z] ?? 1) / cubes.length, 0),
  );
  return { ...first, planes, ownNoiseShare };
}

/** Cubes on one grid of the first's pixels, aligned by their light where that shows, and otherwise by their headers. */
export function combineCubes(
  cubes: readonly Cube[],
  levels: readonly number[],
  align: boolean,
  /** Puts exposure `i` on the grid, given the map to the first's places. By default its cube is resampled. */
  place: (i: number, map: Affine, grid: Cube["grid"]) => Cube = (i, map, grid) =>
    project({ ...cubes[i], ...moved(cubes[i], map) }, grid),
): { cube: Cube; offsets: Point[]; measured: boolean[] } {
  const [first] = cubes;
  const stated = cubes.map((cube) => statedMap(cube, first));
  const shifts = cubes.map((cube, i) =>
    i === 0 ? { x: 0, y: 0 } : align ? measureOffset(cube, stated[i], first) : undefined,
  );
  const maps = stated.map((map, i) => composeAffine(map, translation(shifts[i]?.x ?? 0, shifts[i]?.y ?? 0)));
  const grid = gridOver(
    cubes.map((cube, i) => moved(cube, maps[i])),
    first.grid.pixel,
  );
  const cube =
    cubes.length === 1
      ? first
      : meanCube(
          maps.map((map, i) => place(i, map, grid)),
          levels,
        );
  return { cube, offsets: maps.map(([x, , , y]) => ({ x, y })), measured: shifts.map(Boolean) };
}
