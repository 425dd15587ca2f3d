import type { Dataset } from "../dataset/dataset.js";
import type { Extension } from "../dataset/extension.js";
import type { Header } from "../fits/header.js";
import { type Affine, IDENTITY } from "../numerics/affine.js";

// What steps record in headers for later steps, and for the reader of a product.

/** In place of a master's name, for a calibration that other software applied. */
export const EARLIER = "unknown";

export function stamped(frame: Dataset, keyword: string, value: string | number | boolean, comment: string): Dataset {
  return frame.derive({ phu: frame.phu.copy().set(keyword, value, comment) });
}

/** Whether zero in the frame means no charge. */
export function hasTrueZero({ phu }: Dataset): boolean {
  return phu.has("SUBOVER") || phu.has("BIASIM") || phu.has("IRARRAY");
}

/** An infrared array has no bias to subtract, and its dark cannot be scaled. */
export function isInfraredArray({ phu }: Dataset): boolean {
  return phu.has("IRARRAY");
}

/** The typical variance that came from masters, and so is common to the frames that they calibrated. */
export function sharedVariance({ header }: Extension): number {
  return header.number("CALVAR") ?? 0;
}

export function withSharedVariance(header: Header, variance: number): Header {
  return header.copy().set("CALVAR", Math.max(0, variance || 0), "Typical part of VAR that came from masters");
}

/** The variance of a sum over many pixels, divided by the sum of their variances. */
export function noiseCorrelation({ header }: Extension): number {
  return header.number("NOISECOR") ?? 1;
}

export function withNoiseCorrelation(header: Header, factor: number): Header {
  return header.copy().set("NOISECOR", factor, "Variance of a wide sum / sum of VAR");
}

const ALIGNMENT_KEYWORDS = ["ALIGNX0", "ALIGNXX", "ALIGNXY", "ALIGNY0", "ALIGNYX", "ALIGNYY"];

/** The map from this extension's zero-based pixels to those of the reference frame. */
export function alignment({ header }: Extension): Affine {
  const [x0, xx, xy, y0, yx, yy] = ALIGNMENT_KEYWORDS.map((keyword, i) => header.number(keyword) ?? IDENTITY[i]);
  return [x0, xx, xy, y0, yx, yy];
}

export function withAlignment(header: Header, map: Affine | undefined): Header {
  const result = header.copy().delete(...ALIGNMENT_KEYWORDS);
  for (const [i, keyword] of map ? ALIGNMENT_KEYWORDS.entries() : []) result.set(keyword, map?.[i] ?? 0);
  return result;
}
