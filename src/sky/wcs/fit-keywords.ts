import { dot, fitLinear } from "../../numerics/least-squares.js";
import { isAllSky } from "./all-sky.js";
import { SPECTRAL_TYPE, type World } from "./axes.js";
import { type CelestialKeywords, defaultFiducial, planeToSky } from "./celestial.js";
import { evaluator } from "./evaluate.js";
import { inverseEvaluator } from "./invert.js";
import { identityMatrix, indices, inverted, type Matrix, times, transposed, zeros } from "./matrix.js";
import { type AxisKeywords, StandardForm } from "./standard-form.js";
import { allNodes, reach, type Transform } from "./transform.js";

/** Keywords count as exact if they miss by less than this at every probe. */
const EXACT_PIXELS = 1e-6;
const PROBES = 400;
const PRIMES = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47];

interface Sample {
  /** From the middle of the array. */
  readonly offsets: readonly number[];
  readonly world: readonly number[];
}

interface Plane {
  readonly atMiddle: number;
  readonly slopes: number[];
  readonly missPixels: number;
}

/** Points spread evenly but on no grid, so that no periodic term hides between them; the first two are corners. */
function probes(lengths: readonly number[]): number[][] {
  return indices(PROBES).map((k) =>
    lengths.map((length, axis) => ((k < 2 ? k : (k * Math.sqrt(PRIMES[axis % PRIMES.length])) % 1) - 0.5) * length),
  );
}

function fitPlane(samples: readonly Sample[], values: readonly number[], used: readonly boolean[]): Plane | undefined {
  const good = indices(samples.length).filter((k) => Number.isFinite(values[k]));
  const terms = good.map((k) => [1, ...samples[k].offsets.filter((_, axis) => used[axis])]);
  const changes = good.map((k) => values[k] - values[good[0]]);
  const solution = fitLinear(terms, changes);
  if (!solution) return undefined;
  const miss = Math.max(...terms.map((row, k) => Math.abs(dot(row, solution) - changes[k])));
  const [constant, ...rest] = solution;
  const slopes = used.map((isUsed) => (isUsed ? (rest.shift() ?? 0) : 0));
  const missPixels = good.length < samples.length ? Infinity : miss && miss / Math.hypot(...slopes);
  return { atMiddle: values[good[0]] + constant, slopes, missPixels };
}

/** The projection and rotation that the chain itself uses, and failing that a tangent plane at `middle`. */
function skyCandidates(transform: Transform, middle: number[]): { celestial: CelestialKeywords; crval: number[] }[] {
  const tangent = { celestial: { code: "TAN", parameters: [] } as CelestialKeywords, crval: middle };
  const nodes = allNodes(transform);
  const projection = nodes.findLast((node) => node.kind === "projection");
  const rotation = nodes.findLast((node) => node.kind === "skyRotation");
  if (!projection || !rotation || projection.reversed || rotation.reversed) return [tangent];
  const { code, parameters } = projection;
  const { longitude, latitude, lonPole } = rotation;
  if (!isAllSky(code)) return [{ celestial: { code, parameters, lonPole }, crval: [longitude, latitude] }, tangent];
  const crval = evaluator(rotation)(defaultFiducial(code));
  return [{ celestial: { code, parameters, lonPole, latPole: latitude }, crval }, tangent];
}

/** Adds columns for axes that the array lacks, or rows for those that the world lacks, to make a regular matrix. */
function completed(matrix: Matrix): Matrix | undefined {
  const extraRows = matrix[0].length - matrix.length;
  if (extraRows < 0) {
    const sizes = matrix.map((row) => Math.hypot(...row) || 1);
    const wide = completed(transposed(matrix.map((row, i) => row.map((value) => value / sizes[i]))));
    return wide && transposed(wide).map((row, i) => row.map((value) => value * sizes[i]));
  }
  if (extraRows === 0) return inverted(matrix) && matrix;
  const use = (axis: number): number => Math.hypot(...matrix.map((row) => row[axis] / (Math.hypot(...row) || 1)));
  const axis = indices(matrix[0].length).reduce((least, each) => (use(each) < use(least) ? each : least));
  const unit = identityMatrix(matrix[0].length)[axis];
  return completed([...matrix, unit]) ?? (extraRows === 1 ? withAnyRow(matrix) : undefined);
}

function withAnyRow(matrix: Matrix): Matrix | undefined {
  return identityMatrix(matrix[0].length)
    .map((unit) => [...matrix, unit])
    .find(inverted);
}

/** The standard keywords that come nearest to a transform over an array; undefined if none come near. */
export function fitKeywords(
  transform: Transform,
  world: World,
  shape: readonly number[],
): { form: StandardForm; exact: boolean } | undefined {
  const lengths = shape.toReversed();
  const middle = lengths.map((length) => (length - 1) / 2);
  const forward = evaluator(transform);
  const samples = probes(lengths)
    .map((offsets) => ({ offsets, world: forward(offsets.map((offset, axis) => offset + middle[axis])) }))
    .filter((sample) => sample.world.every(Number.isFinite));
  if (samples.length === 0) return undefined;
  const uses = transposed(identityMatrix(lengths.length).map((row) => reach(transform, row.map(Boolean)).map(Number)));
  const planeFor = (axis: number, values: number[]): Plane | undefined =>
    fitPlane(samples, values, uses[axis].map(Boolean));
  const worst = (planes: (Plane | undefined)[]): number => Math.max(...planes.map((plane) => plane?.missPixels ?? NaN));

  const axes: AxisKeywords[] = [];
  const planes = world.axes.map(({ type }, axis) => {
    const values = samples.map((sample) => sample.world[axis]);
    const linear = planeFor(axis, values);
    const log = planeFor(axis, values.map(Math.log));
    const standard = SPECTRAL_TYPE.test(type);
    const mayBeLog = standard || (world.axes.length === 1 && lengths.length === 1 && type === "LINEAR");
    if (log && mayBeLog && worst([linear]) > EXACT_PIXELS && log.missPixels < EXACT_PIXELS) {
      const crval = standard ? Math.exp(log.atMiddle) : log.atMiddle / Math.LN10;
      axes.push({ crval, scaling: standard ? "log" : "irafLog" });
      return { ...log, atMiddle: 0, slopes: log.slopes.map((slope) => slope * (standard ? crval : 1 / Math.LN10)) };
    }
    axes.push({ crval: linear?.atMiddle ?? 0, scaling: "linear" });
    return linear && { ...linear, atMiddle: 0 };
  });

  let celestial: CelestialKeywords | undefined;
  const { celestialAxes } = world;
  if (celestialAxes) {
    const onSky = (values: readonly number[]): number[] => celestialAxes.map((axis) => values[axis]);
    const centre = [onSky(forward(middle)), onSky(samples[0].world)].filter((at) => at.every(Number.isFinite))[0];
    const fits = skyCandidates(transform, centre).map((candidate) => {
      const toPlane = inverseEvaluator(planeToSky(candidate.celestial, candidate.crval[0], candidate.crval[1]));
      const points = samples.map((sample) => toPlane?.(onSky(sample.world)) ?? [NaN, NaN]);
      const both = celestialAxes.map((axis, k) => planeFor(axis, transposed(points)[k]));
      return { ...candidate, both, miss: worst(both) };
    });
    // The chain's own reference point means more to a reader, so it is kept unless it fits much worse.
    const best = fits.find(({ miss }) => miss < EXACT_PIXELS || miss <= 2 * fits[fits.length - 1].miss) ?? fits[0];
    celestial = best.celestial;
    for (const [k, axis] of celestialAxes.entries()) {
      axes[axis] = { crval: best.crval[k], scaling: "linear" };
      planes[axis] = best.both[k];
    }
  }

  if (!planes.every((plane) => plane !== undefined)) return undefined;
  const cd = completed(planes.map((plane) => plane.slopes));
  const inverse = cd && inverted(cd);
  if (!cd || !inverse) return undefined;
  const toMiddle = times(inverse, [...planes.map((plane) => plane.atMiddle), ...zeros(cd.length)]);
  const crpix = toMiddle.map((offset, axis) => (middle[axis] ?? 0) + 1 - offset);
  while (axes.length < cd.length) axes.push({ crval: 0, scaling: "linear" });
  const smooth = allNodes(transform).every(({ kind }) => !["tabulated", "grid", "spline", "byLine"].includes(kind));
  return {
    form: new StandardForm({ pixelAxes: lengths.length, crpix, cd, axes, celestial }),
    exact: smooth && cd.length === world.axes.length && worst(planes) < EXACT_PIXELS,
  };
}
