import type { Qa } from "../../steps/step.js";
import type { ProductSummary, Summary } from "../summary.js";

/** A target's spectrum at the end of the night. */
export interface FinalSpectrum extends Pick<ProductSummary, "path" | "verdict"> {
  readonly object: string;
  /** The figures of its classification, under the names that the step classifyTransient gives them. */
  readonly classification?: Qa;
  readonly unclassified?: string;
  /** Relative to the output folder. */
  readonly plot?: string;
  readonly upload?: { readonly id: number } | { readonly fault: string };
}

/** Each science target's own spectrum. */
export function targetSpectra({ products = [], frames = [] }: Partial<Summary>): (ProductSummary & FinalSpectrum)[] {
  const taken = new Set(frames.filter(({ type }) => type === "standard").map(({ file }) => file));
  return products
    .filter(({ kind }) => kind === "spectrum")
    .flatMap((product) => {
      const { object, inputs = [] } = product;
      // A later spectrum from the same frames is of another object on the slit, or of a single exposure.
      const isTarget = !inputs.some((file) => taken.has(file));
      for (const file of inputs) taken.add(file);
      return isTarget && object ? [{ ...product, object }] : [];
    });
}
