import type { Planes } from "../array/planes.js";
import { copyWindow, Kernel } from "./wasm.js";

/** The columns that are fitted together. */
export const STRIP = 16;

/** The profiles of a row of fibres, with every pixel in use. */
export interface Comb {
  /** Each fibre's first row, and each row's nearest fibre. */
  readonly first: Int32Array;
  readonly owner: Int32Array;
  readonly profile: Float64Array;
  /** What each row's variance counts for in that of a fibre's light. */
  readonly squaredWeights: Float64Array;
  /** The eliminated normal equations, three terms to a fibre. */
  readonly system: Float64Array;
}

/** Arrays with STRIP values for each row or fibre, good until the next fit. */
export interface StripFit {
  readonly values: Float32Array;
  readonly variances: Float32Array;
  readonly model: Float32Array;
  readonly light: Float32Array;
  readonly lightVariance: Float32Array;
  /** For each row, a bit for each column whose pixel is flagged or may be a cosmic ray. */
  readonly marks: Uint16Array;
}

export interface StripRules {
  /** The flags of pixels that count as zero. */
  readonly blind: number;
  /** The share by which a pixel may miss the profiles, and the squared sigmas beyond that which mark it. */
  readonly tolerance: number;
  readonly limit: number;
}

const kernel = new Kernel<"loadStrip" | "gather" | "unmix" | "paint" | "markHits">("fibres");

/** Takes in some columns of an image, and returns what fits the strip that starts `offset` columns into them. */
export function stripFitter(
  { width, height, data, variance, mask }: Planes,
  [from, to]: readonly [number, number],
  fibres: number,
  taps: number,
  { blind, tolerance, limit }: StripRules,
): (offset: number, comb: Comb, background: Float64Array) => StripFit {
  // An odd number of strips keeps the rows off each other's cache sets.
  const window = { x: from, y: 0, width: STRIP * (Math.ceil((to - from) / STRIP) | 1), height };
  const size = window.width * height;
  const room = (words: number, count: number): number[] =>
    Array.from({ length: count }, () => kernel.reserve(4 * words));
  kernel.reset();
  const [frame, frameVariance, flags] = room(size, 3);
  const [values, variances, model] = room(STRIP * height, 3);
  const [light, lightVariance, system, first] = room(STRIP * fibres, 4);
  const [profile, weights] = room(fibres * taps, 2);
  const [levels, owner, marks] = room(height, 3);
  copyWindow(data, width, window, kernel.floats(frame, size));
  copyWindow(variance, width, window, kernel.floats(frameVariance, size));
  copyWindow(mask, width, window, kernel.flags(flags, size));
  const fit = {
    values: kernel.floats(values, STRIP * height),
    variances: kernel.floats(variances, STRIP * height),
    model: kernel.floats(model, STRIP * height),
    light: kernel.floats(light, STRIP * fibres),
    lightVariance: kernel.floats(lightVariance, STRIP * fibres),
    marks: kernel.flags(marks, height),
  };
  return (offset, comb, background) => {
    const { call } = kernel;
    kernel.floats(levels, height).set(background);
    kernel.floats(profile, fibres * taps).set(comb.profile);
    kernel.floats(weights, fibres * taps).set(comb.squaredWeights);
    kernel.view(Float64Array, system, 3 * fibres).set(comb.system);
    kernel.view(Int32Array, first, fibres).set(comb.first);
    kernel.view(Int32Array, owner, height).set(comb.owner);
    const sources = [frame + 4 * offset, frameVariance + 4 * offset, flags + 2 * offset];
    call.loadStrip(...sources, window.width, levels, blind, height, values, variances, marks);
    call.gather(values, first, profile, fibres, taps, light);
    call.gather(variances, first, weights, fibres, taps, lightVariance);
    call.unmix(light, system, fibres);
    call.paint(light, first, profile, fibres, taps, height, model);
    call.markHits(values, variances, model, light, owner, height, tolerance, limit, marks);
    return fit;
  };
}
