import { DQ, emptyPlanes } from "../../array/planes.js";
import { composeAffine, type Point, translation } from "../../numerics/affine.js";
import { median, runningMedian } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { measureOffset, statedMap } from "./combine.js";
import { type Cube, project } from "./grid.js";
import { moved, onWavelengths } from "./spaxels.js";

export interface Spliced {
  readonly cube: Cube;
  /** What the red cube's light added to its header's position, in arcseconds; undefined if it showed too little. */
  readonly shift?: Point;
  /** The red's flux over the blue's, where both count; undefined if they have too little light in common. */
  readonly ratio?: number;
}

/** The inverse of each wavelength's typical variance. Weights from a pixel's own variance would bias faint light low. */
function weightsOf({ planes: { width, height, variance, mask } }: Cube): Float64Array {
  const rows = Array.from({ length: Math.min(31, height) }, (_, i) =>
    Math.floor(((i + 0.5) * height) / Math.min(31, height)),
  );
  const noises = Array.from({ length: width }, (_, z) =>
    median(rows.map((row) => (mask[row * width + z] & DQ.noData ? NaN : variance[row * width + z]))),
  );
  return runningMedian(noises, 10).map((noise) => (noise > 0 ? 1 / noise : 1));
}

/** Two arms' cubes of flux per Å as one, on the blue one's pixels and the finer of their steps in wavelength. */
export function spliceCubes(blue: Cube, red: Cube, align: boolean): Spliced {
  const stated = statedMap(red, blue);
  const shift = align ? measureOffset(red, stated, blue) : undefined;
  const placed = project(
    { ...red, ...moved(red, composeAffine(stated, translation(shift?.x ?? 0, shift?.y ?? 0))) },
    blue.grid,
  );
  const step = Math.min(...[blue, red].map(({ wavelength: all }) => (all[all.length - 1] - all[0]) / (all.length - 1)));
  const end = Math.max(...[blue, red].map(({ wavelength: all }) => all[all.length - 1]));
  const depth = Math.floor((end - blue.wavelength[0]) / step + 1e-6) + 1;
  const wavelength = tabulate(depth, (z) => blue.wavelength[0] + z * step);
  const arms = [blue, placed].map((arm) => ({ ...arm, ...onWavelengths(arm, wavelength, false) }));
  const [[a, b], [aWeights, bWeights]] = [arms.map(({ planes }) => planes), arms.map(weightsOf)];
  const planes = emptyPlanes(depth, a.height);
  const common = new Float64Array(3);
  for (let at = 0, z = 0; at < planes.data.length; at++, z = z + 1 < depth ? z + 1 : 0) {
    // A measured value beats one that was filled in, and that beats none.
    const aRank = a.mask[at] & DQ.noData ? 2 : Math.sign(a.mask[at]);
    const bRank = b.mask[at] & DQ.noData ? 2 : Math.sign(b.mask[at]);
    const share = aRank === bRank ? aWeights[z] / (aWeights[z] + bWeights[z]) : Number(aRank < bRank);
    planes.data[at] = share * a.data[at] + (1 - share) * b.data[at];
    planes.variance[at] = share * share * a.variance[at] + (1 - share) * (1 - share) * b.variance[at];
    planes.mask[at] = (share > 0 ? a.mask[at] : 0) | (share < 1 ? b.mask[at] : 0);
    if (aRank + bRank > 0 || share < 0.1 || share > 0.9) continue;
    common[0] += a.data[at];
    common[1] += b.data[at];
    common[2] += a.variance[at] + b.variance[at];
  }
  const ratio = common[0] > 50 * Math.sqrt(common[2]) ? common[1] / common[0] : undefined;
  return { cube: { ...blue, planes, wavelength, ownNoiseShare: undefined }, shift, ratio };
}
