import { Kernel } from "./wasm.js";

const kernel = new Kernel<"slide">("correlate");

interface Span {
  readonly first: number;
  readonly end: number;
}

/**
 * Fills `sums` with a pair for each lag from `firstLag` on: over the bins where the two spans overlap, the sum of
 * template[i] * weighted[i + lag], and that of template[i]² * weights[i + lag].
 */
export function slideWeighted(
  template: Float64Array,
  own: Span,
  weighted: Float64Array,
  weights: Float64Array,
  series: Span,
  firstLag: number,
  sums: Float64Array,
): void {
  kernel.reset();
  const [values, products, shares] = [template, weighted, weights].map((each) => kernel.place(each));
  // An odd overlap reads one value more, which must be finite to count for nothing.
  for (const address of [products, shares]) kernel.view(Float64Array, address + 8 * series.end, 1).fill(0);
  const result = kernel.reserve(sums.byteLength);
  kernel.call.slide(
    values,
    own.first,
    own.end,
    products,
    shares,
    series.first,
    series.end,
    firstLag,
    sums.length / 2,
    result,
  );
  kernel.fetch(result, sums, 0, sums.length);
}
