import { copyOf } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { distance, type Point } from "../../../numerics/affine.js";
import { clippedSpread, median, quantile } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { neighboursOf, type Spaxels, unflaggedColumn } from "../spaxels.js";

/** Each spaxel's mean over a range of wavelengths, with its variance. NaN where much of the range is flagged. */
export function bandImage(
  { planes, wavelength }: Spaxels,
  [blue, red]: readonly number[],
): { values: number[]; variances: number[] } {
  const { width, height, data, variance, mask } = planes;
  const band = [...wavelength.keys()].filter((z) => wavelength[z] >= blue && wavelength[z] < red);
  const [values, variances]: number[][] = [[], []];
  for (let row = 0; row < height; row++) {
    let total = 0;
    let spread = 0;
    let count = 0;
    for (const z of band) {
      if (mask[row * width + z]) continue;
      total += data[row * width + z];
      spread += variance[row * width + z];
      count++;
    }
    values.push(count > 0.7 * band.length ? total / count : NaN);
    variances.push(spread / count ** 2);
  }
  return { values, variances };
}

export const WHITE = [4500, 8500] as const;

/** Takes off the mean spectrum of the darker half of the field, and returns it too. */
export function subtractSky(spaxels: Spaxels): { planes: Planes; sky: Float64Array } {
  const { width, height, mask } = spaxels.planes;
  const { values } = bandImage(spaxels, WHITE);
  // Judged by its neighbours, a lenslet is not chosen for its own noise.
  const around = neighboursOf(spaxels).map((others) => median(others.map((other) => values[other])));
  const limit = quantile(around, 0.5);
  const dark = [...around.keys()].filter((row) => around[row] <= limit);
  const [data, flags] = [copyOf(spaxels.planes.data), copyOf(mask)];
  const sky = tabulate(width, (z) => {
    const good = unflaggedColumn(spaxels.planes, spaxels.planes.data, dark, z);
    const level = good.length >= 10 ? clippedSpread(good).mean : NaN;
    for (let at = z; at < width * height; at += width) {
      if (Number.isNaN(level)) flags[at] |= DQ.noData;
      else data[at] -= level;
    }
    return level;
  });
  return { planes: { ...spaxels.planes, data, mask: flags }, sky };
}

/** One exposure of a pair less the other, scaled. The lenslets round the other's source have no data. */
export function subtractPartner(own: Spaxels, partner: Spaxels, scale: number, source: Point, radius: number): Spaxels {
  const { width } = own.planes;
  const [data, variance, mask] = [copyOf(own.planes.data), copyOf(own.planes.variance), copyOf(own.planes.mask)];
  for (const [row, place] of own.places.entries()) {
    const hidden = distance(place, source) < radius ? DQ.noData : 0;
    for (let at = row * width; at < (row + 1) * width; at++) {
      data[at] -= scale * partner.planes.data[at];
      variance[at] += scale * scale * partner.planes.variance[at];
      mask[at] |= partner.planes.mask[at] | hidden;
    }
  }
  return { ...own, planes: { ...own.planes, data, variance, mask } };
}
