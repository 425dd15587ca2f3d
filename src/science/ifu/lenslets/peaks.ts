import { DQ } from "../../../array/planes.js";
import { forEachFlagged } from "../../../kernels/pixelwise.js";
import { distance, type Point } from "../../../numerics/affine.js";
import { PointIndex } from "../../../numerics/point-index.js";
import { median, robustSigma, sum } from "../../../numerics/statistics.js";
import { type Spaxels, withHolesFilled } from "../spaxels.js";
import { bandImage, WHITE } from "./sky.js";

export interface Peak extends Point {
  /** The light of its core over that round it. */
  readonly contrast: number;
  readonly signalToNoise: number;
}

const CORE_ARCSEC = 0.8;
const RING_ARCSEC = [1.6, 2.6];
// Of a few thousand lenslets, none reaches this by chance.
const LEAST_SIGNAL_TO_NOISE = 6;

/** The compact sources in the field, the most marked first. */
export function findPeaks(spaxels: Spaxels): Peak[] {
  const filled = withHolesFilled(spaxels);
  // A saturated star must still be found, in order to be reported.
  const [data, mask] = [filled.planes.data.slice(), filled.planes.mask.slice()];
  forEachFlagged(spaxels.planes.mask, 0xffff, (at) => {
    const saturated = spaxels.planes.mask[at] & DQ.saturated;
    mask[at] = saturated ? 0 : mask[at] & DQ.noData;
    if (saturated) data[at] = Math.max(data[at], spaxels.planes.data[at]);
  });
  const { values, variances } = bandImage({ ...filled, planes: { ...filled.planes, data, mask } }, WHITE);
  const lit = spaxels.places.flatMap((place, row) => (Number.isNaN(values[row]) ? [] : [{ ...place, row }]));
  const index = new PointIndex(lit, RING_ARCSEC[1]);
  const scored = lit.flatMap((place) => {
    const near = index.near(place);
    const core = near.filter((other) => distance(other, place) < CORE_ARCSEC).map(({ row }) => row);
    const ring = near.filter((other) => distance(other, place) > RING_ARCSEC[0]).map(({ row }) => values[row]);
    if (core.length < 4 || ring.length < 8) return [];
    // The median, so that one hot lenslet is no source.
    const contrast = median(core.map((row) => values[row])) - median(ring);
    const error = (1.25 * Math.sqrt(sum(core.map((row) => variances[row])))) / core.length;
    return [{ x: place.x, y: place.y, contrast, signalToNoise: contrast / error }];
  });
  const excess = Math.max(1, robustSigma(scored.map(({ signalToNoise }) => signalToNoise)));
  const around = new PointIndex(scored, RING_ARCSEC[0]);
  return scored
    .filter((peak) => peak.signalToNoise > LEAST_SIGNAL_TO_NOISE * excess)
    .filter((peak) => around.near(peak).every(({ contrast }) => contrast <= peak.contrast))
    .sort((a, b) => b.contrast - a.contrast)
    .filter((peak, k, all) => all.findIndex((other) => distance(other, peak) < RING_ARCSEC[0]) === k);
}
