import { copyOf } from "../../array/allocate.js";
import { minBy } from "../../base/collections.js";
import { dot, fitLinear } from "../../numerics/least-squares.js";
import { median, runningMedian } from "../../numerics/statistics.js";
import type { SkyModel } from "./sky.js";
import type { Slit } from "./slit.js";
import type { collapse, Peak } from "./slit-profile.js";
import type { Trace } from "./traces.js";

// A compact object on a broad one, as a supernova on its galaxy.

// A host is at least this many times as wide.
const BROADER = 2.5;
const TRIAL_FWHMS = [2.2, 2.8, 3.5, 4.4, 5.5, 7, 9];
// A smaller bump on a bright galaxy is more likely the galaxy's own structure.
const LEAST_CONTRAST = 0.12;
const CURVATURE_COLUMNS = 40;

type Profile = ReturnType<typeof collapse>;
type Bump = Peak & { readonly contrast: number };

/** Polynomials that are orthonormal on 2 `half` + 1 rows. */
function polynomials(half: number, terms: number): number[][] {
  const basis: number[][] = [];
  for (let power = 0; power < terms; power++) {
    const curve = without(
      basis,
      Array.from({ length: 2 * half + 1 }, (_, i) => (i / half - 1) ** power),
    );
    basis.push(curve.map((value) => value / Math.sqrt(dot(curve, curve))));
  }
  return basis;
}

function without(basis: readonly number[][], curve: number[]): number[] {
  const shares = basis.map((each) => dot(each, curve));
  return curve.map((value, i) => shares.reduce((rest, share, k) => rest - share * basis[k][i], value));
}

/** How clearly a Gaussian at `row` stands above a polynomial through the rows round `middle`. */
function bumpAt({ levels, errors }: Profile, basis: number[][], middle: number, row: number, fwhm: number): Bump {
  const rows = basis[0].map((_, i) => Math.round(middle) - (basis[0].length >> 1) + i);
  const own = without(
    basis,
    rows.map((y) => Math.exp(-2.77 * ((y - row) / fwhm) ** 2)),
  );
  const height = rows.reduce((total, y, i) => total + own[i] * levels[y], 0) / dot(own, own);
  const signalToNoise = (height * Math.sqrt(dot(own, own))) / errors[Math.round(row)] || 0;
  return { row, fwhm, reach: 2 * fwhm, signalToNoise, contrast: height / Math.abs(levels[Math.round(row)] - height) };
}

/** A wide trial also gains from the host's own shape, so widths are compared on the same rows, with a freer host. */
function refined(profile: Profile, rough: Bump): Bump {
  const basis = polynomials(Math.ceil(2 * rough.fwhm + 2), 5);
  const trials = Array.from({ length: 15 }, (_, i) => rough.fwhm * (0.45 + 0.05 * i)).flatMap((fwhm) =>
    [-0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6].map((step) => bumpAt(profile, basis, rough.row, rough.row + step, fwhm)),
  );
  return minBy(trials, ({ signalToNoise }) => -signalToNoise) ?? rough;
}

/** The peaks, with any compact object that makes only a shoulder on a broad one. Those on a host are marked. */
export function withGuests(peaks: readonly Peak[], profile: Profile, threshold: number): Peak[] {
  const all = [...peaks];
  for (const host of peaks) {
    const places = Array.from({ length: Math.ceil(6 * host.fwhm) }, (_, i) => host.row - 1.5 * host.fwhm + i / 2);
    const bumps = TRIAL_FWHMS.filter((fwhm) => BROADER * fwhm < host.fwhm).flatMap((fwhm) => {
      const parabola = polynomials(Math.ceil(2 * fwhm + 2), 3);
      return places.map((row) => bumpAt(profile, parabola, row, row, fwhm));
    });
    const clear = bumps.filter(
      ({ signalToNoise, contrast }) => signalToNoise > 2 * threshold && contrast > LEAST_CONTRAST,
    );
    const rough = minBy(clear, ({ signalToNoise }) => -signalToNoise);
    const best = rough && refined(profile, rough);
    if (!best || best.signalToNoise < threshold || best.fwhm < TRIAL_FWHMS[0] - 0.5) continue;
    // A bump at a peak is that object's own core.
    if (all.every(({ row }) => Math.abs(row - best.row) > best.fwhm)) all.push(best);
  }
  return all.map((peak) => ({
    ...peak,
    onHost: peaks.some(
      ({ row, fwhm }) => fwhm > BROADER * peak.fwhm && Math.abs(row - peak.row) < 1.5 * fwhm + peak.fwhm,
    ),
  }));
}

/** The sky with the host's light added under a trace, from the rows on either side of `half` pixels round it. */
export function skyWithHost({ width, height, data, mask }: Slit, sky: SkyModel, trace: Trace, half: number): SkyModel {
  const outer = half + Math.max(4, 1.2 * trace.fwhm);
  const rowsAt = (x: number): number[] =>
    Array.from({ length: Math.ceil(2 * outer) }, (_, i) => Math.ceil(trace.rows[x] - outer) + i).filter(
      (y) => y >= 0 && y < height,
    );
  const flanks = Array.from(trace.rows, (centre, x) => {
    const rows = rowsAt(x).filter((y) => Math.abs(y - centre) > half && !mask[y * width + x]);
    const bothSides = rows.length > 3 && rows[0] < centre && rows[rows.length - 1] > centre;
    return (bothSides ? rows : []).map((y) => ({
      at: y - centre,
      light: data[y * width + x] - sky.image[y * width + x],
    }));
  });
  const fitFlanks = (x: number, terms: number, curvature: number): number[] | undefined =>
    flanks[x].length > 0
      ? fitLinear(
          flanks[x].map(({ at }) => [1, at, at * at].slice(0, terms)),
          flanks[x].map(({ at, light }) => light - curvature * at * at),
        )
      : undefined;
  // One column's curvature would be mostly noise.
  const curvatures = runningMedian(
    flanks.map((_, x) => fitFlanks(x, 3, 0)?.[2] ?? NaN),
    CURVATURE_COLUMNS,
  );
  const lines = flanks.map((_, x) => fitFlanks(x, 2, curvatures[x] || 0));
  const nearby = runningMedian(
    lines.map((line) => line?.[0] ?? NaN),
    5,
  );
  const image = copyOf(sky.image);
  for (let x = 0; x < width; x++) {
    const [level, slope] = lines[x] ?? [nearby[x] || 0, 0];
    for (const y of rowsAt(x)) {
      const at = y - trace.rows[x];
      image[y * width + x] += level + at * (slope + at * (curvatures[x] || 0));
    }
  }
  const count = median(flanks.map(({ length }) => length));
  return count > 0 ? { ...sky, image, leverage: sky.leverage.map(() => 1.2 / count) } : sky;
}
