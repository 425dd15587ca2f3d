import { copyOf } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";

/** Flags single pixels that are sharper than a line can be: cosmic rays that lay across a fibre, and so fitted it. */
export function withSpikesFlagged(spectra: Planes, fwhmPixels: number, sigmas: number): Planes {
  const { width, data, variance } = spectra;
  const mask = copyOf(spectra.mask);
  // What a line's neighbours have of its peak, allowing for a sharper focus than the arc's.
  const shoulder = 0.5 ** ((2 / (0.75 * fwhmPixels)) ** 2);
  for (let row = 0; row < spectra.height; row++) {
    for (let at = row * width + 1, end = at + width - 2; at < end; at++) {
      // Beside a known hit, the other side must speak for both.
      const left = spectra.mask[at - 1] === DQ.cosmicRay ? at + 1 : at - 1;
      const right = spectra.mask[at + 1] === DQ.cosmicRay ? at - 1 : at + 1;
      const excess = shoulder * data[at] - (data[left] + data[right]) / 2;
      if (excess <= 0 || (spectra.mask[left] | spectra.mask[right]) !== 0) continue;
      // A hit's own shot noise is no part of the test.
      const sides = (variance[left] + variance[right]) / 2;
      if (excess * excess > sigmas * sigmas * sides * (shoulder * shoulder + (left === right ? 1 : 0.5)))
        mask[at] |= DQ.cosmicRay;
    }
  }
  return { ...spectra, mask };
}
