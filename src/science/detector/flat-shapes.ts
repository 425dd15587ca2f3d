import { floats } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import type { Point } from "../../numerics/affine.js";
import { fitLinearClipped } from "../../numerics/least-squares.js";

/** The flat divided by the quadratic surface that best fits `ratios` at `places`; as it was, if too few are finite. */
export function divideBySurface(flat: Planes, places: readonly Point[], ratios: readonly number[]): Planes {
  const { width, height } = flat;
  const known = places
    .map((place, i) => ({ ...place, ratio: ratios[i] }))
    .filter(({ ratio }) => Number.isFinite(ratio));
  const terms = known.map(({ x, y }) => [x / width, y / height]).map(([u, v]) => [1, u, v, u * u, u * v, v * v]);
  const fit =
    known.length < 30
      ? undefined
      : fitLinearClipped(
          terms,
          known.map(({ ratio }) => ratio),
        );
  if (!fit) return flat;
  const [data, variance] = [floats(flat.data.length), floats(flat.data.length)];
  for (let y = 0, i = 0; y < height; y++) {
    const v = y / height;
    const constant = fit[0] + v * (fit[2] + v * fit[5]);
    const slope = fit[1] + v * fit[4];
    for (let x = 0; x < width; x++, i++) {
      const u = x / width;
      const factor = 1 / (constant + u * (slope + u * fit[3]));
      data[i] = flat.data[i] * factor;
      variance[i] = flat.variance[i] * factor * factor;
    }
  }
  return { ...flat, data, variance };
}
