import { floats } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import type { Descriptors } from "../../dataset/descriptors.js";

/** True counts = factor * c * (1 + k1 c + k2 c² ...). Above `beyond`, the correction stops growing. */
export function linearize(raw: Planes, { coefficients, factor }: Descriptors["linearity"], beyond: number): Planes {
  const data = floats(raw.data.length);
  const counts = raw.data;
  const terms = Float64Array.from(coefficients);
  for (let i = 0; i < data.length; i++) {
    const at = Math.min(counts[i], beyond);
    let excess = 0;
    for (let k = terms.length - 1; k >= 0; k--) excess = (excess + terms[k]) * at;
    data[i] = factor * counts[i] * (1 + excess);
  }
  return { ...raw, data };
}
