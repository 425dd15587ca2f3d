import { copyOf } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { tabulate } from "../../numerics/tabulate.js";
import type { Seat } from "../detector/chips.js";

// Chips that follow one another along x are joined on whole pixels, so that no pixel is resampled. What is left of each
// chip's shift and rotation goes into the wavelengths and the traces.

/** A value for each column: a chip's own, and a straight line across each gap. */
function byColumn(seats: readonly Seat[], width: number, valueAt: (seat: Seat, x: number) => number): Float64Array {
  const inOrder = seats.toSorted((a, b) => a.start - b.start);
  return tabulate(width, (x) => {
    const next = inOrder.findIndex(({ end }) => x < end);
    if (next <= 0 || x >= inOrder[next].start) return valueAt(inOrder[next] ?? inOrder[inOrder.length - 1], x);
    const [left, right] = [inOrder[next - 1], inOrder[next]];
    const part = (x - left.end + 1) / (right.start - left.end + 1);
    return (1 - part) * valueAt(left, x) + part * valueAt(right, x);
  });
}

/** For each column, how far above their rows its pixels truly lie. */
export function rowOffsets(seats: readonly Seat[], width: number, height: number): Float64Array {
  return byColumn(seats, width, ({ toTrue: [, , , y0, yx, yy] }, x) => y0 + yx * x + ((yy - 1) * height) / 2);
}

/** A map of equal wavelength that was measured on true positions, for the pixels as they were joined. */
export function seatTilt(tilt: Float32Array, seats: readonly Seat[], width: number): Float32Array {
  const shift = byColumn(seats, width, ({ toTrue: [x0, xx] }, x) => x0 + (xx - 1) * x);
  const lean = byColumn(seats, width, ({ toTrue: [, , xy] }) => xy);
  const seated = copyOf(tilt);
  for (let y = 0, pixel = 0; pixel < tilt.length; y++)
    for (let x = 0; x < width; x++, pixel++) seated[pixel] += shift[x] + lean[x] * y;
  return seated;
}

/** Moves each column to its true rows, conserving flux. The variance is that of independent pixels. */
export function withRowsAligned(image: Planes, offsets: Float64Array): Planes {
  const { width, height } = image;
  const [data, variance, mask] = [copyOf(image.data), copyOf(image.variance), copyOf(image.mask)];
  for (let y = 2; y < height - 2; y++) {
    for (let x = 0, pixel = y * width; x < width; x++, pixel++) {
      if (offsets[x] === 0) continue;
      const whole = Math.max(-2, Math.min(1, Math.floor(-offsets[x])));
      const part = -offsets[x] - whole;
      const from = pixel + whole * width;
      data[pixel] = image.data[from] + part * (image.data[from + width] - image.data[from]);
      variance[pixel] = image.variance[from] + part * (image.variance[from + width] - image.variance[from]);
      mask[pixel] = (part < 0.9 ? image.mask[from] : 0) | (part > 0.1 ? image.mask[from + width] : 0);
    }
  }
  return { width, height, data, variance, mask };
}
