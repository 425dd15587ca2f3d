import { blurredIntegral, filtered, type Light, normalBelow } from "../spectra/light.js";
import type { Detector, Window } from "./detector.js";
import { COLUMNS, SLICE_ROWS, type Spectrograph } from "./spectrograph.js";

/** A spaxel's extent, in arcseconds from the field's centre: across the slices, and along them. */
export interface Patch {
  readonly x: number;
  readonly y: number;
  readonly height: number;
}

export interface Emitter {
  /** In photons on the whole mirror during the exposure. */
  readonly light: Light;
  /** The share of that which falls on a patch. */
  share(patch: Patch, angstrom: number): number;
  /** In km/s. */
  velocity?(patch: Patch, angstrom: number): number;
}

export interface Drift {
  readonly columns: number;
  readonly rows: number;
}

const BLOCK = 32;
const STEPS = 8;
const MARGIN = 160;
const SCATTERED = 0.04;
const GHOST = 0.08;
const LIGHT_SPEED = 299_792.458;

/** All the light up to each eighth of a pixel of the middle slice. */
function cumulative(arm: Spectrograph, light: Light): Float64Array {
  const ends = [arm.wavelength(-MARGIN), arm.wavelength(COLUMNS + MARGIN)].sort((a, b) => a - b);
  const below = blurredIntegral(
    filtered(light, (angstrom) => arm.efficiency(angstrom)),
    [ends[0], ends[1]],
    arm.fwhmAngstrom,
  );
  const sign = arm.isRed ? 1 : -1;
  return Float64Array.from(
    { length: (COLUMNS + 2 * MARGIN) * STEPS },
    (_, i) => sign * below(arm.wavelength(i / STEPS - MARGIN)),
  );
}

function addBlock(
  image: Float32Array,
  pixel: number,
  table: Float64Array,
  first: number,
  stretch: number,
  weight: number,
): number {
  let last = 0;
  let total = 0;
  for (let k = 0; k <= BLOCK; k++) {
    const place = (first + (k - 0.5) * stretch + MARGIN) * STEPS;
    const at = place | 0;
    const below = table[at] + (place - at) * (table[at + 1] - table[at]);
    if (k > 0) {
      image[pixel + k - 1] += weight * (below - last);
      total += weight * (below - last);
    }
    last = below;
  }
  return total;
}

/** A broad glow over the whole detector, brightest where the spectra are. */
function addScatter(image: Float32Array, { firstRow, height, binning }: Window, sums: Float64Array): void {
  const glow = Float32Array.from({ length: COLUMNS }, (_, x) =>
    sums.reduce((total, sum, block) => total + sum * Math.exp(-0.5 * ((x - BLOCK * block) / 500) ** 2), 0),
  ).map((level) => (SCATTERED * level) / (1250 * height));
  for (let y = 0; y < height; y++) {
    const factor = 1.3 - 0.9 * ((firstRow + y * binning - 2000) / 2100) ** 2;
    for (let x = 0; x < COLUMNS; x++) image[y * COLUMNS + x] += factor * glow[x];
  }
}

/** The electrons that each pixel should record. `ghostly` adds the Littrow ghost, which a bright even lamp shows. */
export function render(
  arm: Spectrograph,
  { response }: Detector,
  window: Window,
  emitters: readonly Emitter[],
  drift: Drift,
  ghostly: boolean = false,
): Float32Array {
  const { firstRow, height, binning } = window;
  const image = new Float32Array(COLUMNS * height);
  const tables = emitters.map(({ light }) => cumulative(arm, light));
  const sums = new Float64Array(COLUMNS / BLOCK);
  for (const slice of arm.slices) {
    const middle = (slice.rowAt(2048) - firstRow) / binning;
    const reach = (SLICE_ROWS / 2 + 9) / binning;
    for (let y = Math.max(0, Math.round(middle - reach)); y < Math.min(height, middle + reach); y++) {
      const row = firstRow + (y + 0.5) * binning - 0.5;
      const { start, stretch } = arm.rowMap(slice, row);
      for (let block = 0; block < sums.length; block++) {
        const first = start + stretch * (block * BLOCK - drift.columns);
        const along = row - drift.rows - slice.rowAt((block + 0.5) * BLOCK);
        const inside = SLICE_ROWS / 2 - Math.abs(along - slice.stop);
        if (inside < -5) continue;
        const angstrom = arm.wavelength(first + BLOCK / 2);
        const passed =
          (inside > 6 ? 1 : normalBelow(inside / Math.hypot(0.8, 0.29 * binning))) * slice.throughput(angstrom, along);
        const patch = { x: 13 - slice.number, y: along / 2, height: binning / 2 };
        for (const [k, emitter] of emitters.entries()) {
          const weight = passed * emitter.share(patch, angstrom);
          if (weight < 1e-9) continue;
          const dispersion = arm.wavelength(first + BLOCK / 2 + 1) - angstrom;
          const doppler = ((emitter.velocity?.(patch, angstrom) ?? 0) * angstrom) / LIGHT_SPEED / dispersion;
          sums[block] += addBlock(image, y * COLUMNS + block * BLOCK, tables[k], first - doppler, stretch, weight);
        }
      }
      const ghost =
        ghostly && arm.ghostColumn ? Math.round(arm.ghostColumn + 60 - arm.rowMap(slice, slice.rowAt(2048)).start) : 0;
      for (let x = -8; ghost > 0 && x <= 8; x++)
        image[y * COLUMNS + ghost + x] *= 1 + GHOST * Math.exp(-0.5 * (x / 2.2) ** 2);
    }
  }
  addScatter(image, window, sums);
  for (let pixel = 0; pixel < image.length; pixel++) image[pixel] = Math.max(0, image[pixel]) * response[pixel];
  return image;
}
