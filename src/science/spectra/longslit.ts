import { copyOf, floats } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { cleanCosmicRays } from "../../kernels/cosmics.js";
import { addScaled, replaceFlagged, runLoop } from "../../kernels/pixelwise.js";
import { clippedSpread, runningMedian, samplePixels, sum } from "../../numerics/statistics.js";
import { COSMIC_RAY_DEFAULTS } from "../detector/cosmic-rays.js";
import { type Extraction, extract, windowsOf } from "./extraction.js";
import { skyWithHost } from "./host.js";
import { fitSky, medianSky, type SkyModel, skyPerRow } from "./sky.js";
import { type Slit, varianceFor } from "./slit.js";
import { coverTraces, findTraces, type Trace, type Wanted } from "./traces.js";

export interface LongslitSettings {
  readonly minSignalToNoise: number;
  readonly traceOrder: number;
  readonly skyOrder: number;
  readonly skyGrow: number;
  readonly widthFwhm: number;
  /** Objects to extract in place of those that are found. */
  readonly wanted?: readonly Wanted[];
}

export const LONGSLIT_DEFAULTS: LongslitSettings = {
  minSignalToNoise: 6,
  traceOrder: 4,
  skyOrder: 2,
  skyGrow: 2,
  widthFwhm: 2,
};

export interface LongslitResult {
  /** With cosmic rays flagged. */
  readonly slit: Slit;
  readonly sky: SkyModel;
  /** With the shot noise of the sky and the objects. */
  readonly variance: Float32Array;
  readonly objects: { readonly trace: Trace; readonly extraction: Extraction }[];
  /** 1 on the pixels that objects light. */
  readonly covered: Uint8Array;
  /** True when the objects left too little sky, so that their wings had to serve. */
  readonly skyOverlapsObjects?: boolean;
  /** The scatter of the sky's residuals over their errors. */
  readonly skyResidual: number;
}

const FEWEST_SKY_ROWS = 20;
const BLANK = DQ.bad | DQ.noData | DQ.unilluminated | DQ.saturated;

/** The continuum of every row: what a median along the dispersion leaves. It is taken only where there are traces. */
function continuumOf(residual: Float32Array, width: number, traces: readonly Trace[]): Float32Array {
  const continuum = floats(residual.length);
  const rows = new Set(
    traces.flatMap(({ rows: path, reach }) => {
      const [low, high] = [Math.floor(Math.min(...path) - reach), Math.ceil(Math.max(...path) + reach)];
      return Array.from({ length: high - low + 1 }, (_, i) => low + i);
    }),
  );
  for (const y of rows) {
    if (y >= 0 && y * width < residual.length)
      continuum.set(runningMedian(residual.subarray(y * width, (y + 1) * width), 7), y * width);
  }
  return continuum;
}

/** With the sky and the continua taken out, a hit is the only sharp thing left: an emission line is as wide as a star. */
function withCosmicRaysFlagged(slit: Slit, sky: Float32Array, traces: readonly Trace[]): Slit {
  const residual = addScaled(slit.data, sky, -1);
  replaceFlagged(residual, slit.mask, BLANK, 0, residual);
  const continuum = continuumOf(residual, slit.width, traces);
  const smooth = addScaled(sky, continuum, 1);
  const variance = varianceFor(slit, smooth);
  // Neither model is exact where it is bright and steep.
  runLoop("addSquare", [variance, sky], [variance], 4e-4);
  runLoop("addSquare", [variance, continuum], [variance], 25e-4);
  const narrowest = Math.min(3, ...traces.map(({ fwhm }) => fwhm));
  const settings = {
    ...COSMIC_RAY_DEFAULTS,
    objectLimit: COSMIC_RAY_DEFAULTS.objectLimit * Math.max(1, (2.4 / narrowest) ** 3),
  };
  const { mask } = cleanCosmicRays(
    { ...slit, data: addScaled(residual, continuum, -1, { into: residual }) },
    variance,
    settings,
  );
  return { ...slit, mask };
}

function search(slit: Slit, sky: Float32Array, settings: LongslitSettings, clean: boolean): Trace[] {
  return findTraces(
    { ...slit, data: addScaled(slit.data, sky, -1), variance: varianceFor(slit, sky) },
    {
      threshold: settings.minSignalToNoise,
      order: settings.traceOrder,
      rowOffsets: slit.rowOffsets,
      ...(clean ? { lines: true, wanted: settings.wanted } : {}),
    },
  );
}

/** The pixels that objects light. On a short slit, or round a very bright star, the wings are given up to leave some sky. */
function coverLeavingSky(slit: Slit, traces: readonly Trace[], grow: number): { covered: Uint8Array; cut: boolean } {
  const needed = Math.min(FEWEST_SKY_ROWS, 0.25 * sum(skyPerRow(slit)));
  for (let share = 1; ; share *= 0.85) {
    const drawnIn = traces.map((trace) => ({ ...trace, reach: share * trace.reach }));
    const covered = coverTraces(drawnIn, slit.width, slit.height, share * grow);
    if (share < 0.1 || sum(skyPerRow(slit, covered)) >= needed) return { covered, cut: share < 1 };
  }
}

/** A quick look: a rough sky, and the objects that can be followed. Cosmic rays can pass for others, the `suspects`. */
export function glance(
  raw: Slit,
  settings: LongslitSettings,
): { guess: Float32Array; traces: Trace[]; suspects: Trace[] } {
  const guess = medianSky(raw);
  const suspects = search(raw, guess, settings, false);
  return { guess, suspects, traces: suspects.filter(({ rmsPixels }) => !Number.isNaN(rmsPixels)) };
}

/** Flags the cosmic rays, finds the objects, and fits the sky round them. */
export function surveySlit(
  raw: Slit,
  settings: LongslitSettings,
): { slit: Slit; sky: SkyModel; traces: Trace[]; covered: Uint8Array; skyOverlapsObjects: boolean } {
  const first = glance(raw, settings);
  const lit = coverLeavingSky(raw, first.traces, 0).covered;
  // Where objects light much of the slit, even a median is raised by them.
  const crowded = sum(skyPerRow(raw, lit)) < 0.6 * sum(skyPerRow(raw));
  const rough = fitSky(raw, lit, crowded ? medianSky(raw, lit) : first.guess, 0.3, settings.skyOrder);
  const slit = withCosmicRaysFlagged(raw, rough.image, first.suspects);
  const traces = search(slit, rough.image, settings, true);
  const { covered, cut } = coverLeavingSky(slit, traces, settings.skyGrow);
  const sky = fitSky(slit, covered, rough.image, 0.05, settings.skyOrder);
  return { slit, sky, traces, covered, skyOverlapsObjects: cut };
}

/** Finds the objects on a slit, fits the sky round them, and extracts them. */
export function reduceSlit(raw: Slit, settings: LongslitSettings): LongslitResult {
  const { slit, sky, traces, covered, skyOverlapsObjects } = surveySlit(raw, settings);
  const model = copyOf(sky.image);
  const windows = windowsOf(traces, settings.widthFwhm);
  const objects = traces.map((trace, i) => {
    const under = trace.onHost ? skyWithHost(slit, sky, trace, Math.max(...windows[i])) : sky;
    return { trace, extraction: extract(slit, under, trace, windows[i], model) };
  });
  const variance = varianceFor(slit, model);
  const valueAt = (i: number): number => (covered[i] ? NaN : (slit.data[i] - sky.image[i]) / Math.sqrt(variance[i]));
  const skyResidual = clippedSpread(samplePixels(slit, { valueAt })).sigma;
  return { slit, sky, variance, objects, covered, skyOverlapsObjects, skyResidual };
}
