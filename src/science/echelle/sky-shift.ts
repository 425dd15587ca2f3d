import { median } from "../../numerics/statistics.js";
import { combineOffsets, type Offset, type Shift } from "../spectra/wavelength/shift.js";
import { centreLine } from "../spectra/wavelength/signal.js";

// Oxygen's airglow. The hydroxyl lines are doublets at this resolution, and a star's own sodium spoils the sky's.
const AIRGLOW_ANGSTROM = [5577.339, 6300.304, 6363.776];
const MOST_SHIFT_PIXELS = 5;
const WORST_ERROR_PIXELS = 0.08;

export interface OrderSky {
  /** At the middle of the slit, by the arc. */
  readonly wavelength: Float64Array;
  readonly flux: Float64Array;
  /** The variance of a pixel with no sky, and how many pixels were averaged. */
  readonly floor: number;
  readonly pixelsAveraged: number;
}

function offsetOf({ wavelength, flux, floor, pixelsAveraged }: OrderSky, angstrom: number, fwhm: number): Offset[] {
  const below = wavelength.findIndex((own, x) => (own - angstrom) * (wavelength[x + 1] - angstrom) <= 0);
  const half = Math.ceil(MOST_SHIFT_PIXELS + 5 * fwhm);
  if (below < half || below >= flux.length - half) return [];
  const expected = half + (angstrom - wavelength[below]) / (wavelength[below + 1] - wavelength[below]);
  const near = flux.slice(below - half, below + half + 1);
  const top = near.indexOf(Math.max(...near));
  const centre = Math.abs(top - expected) < MOST_SHIFT_PIXELS ? centreLine(near, top, fwhm) : undefined;
  const [base, spread] = [median(near), (level: number): number => (floor + Math.max(0, level)) / pixelsAveraged];
  if (!centre || near[top] - base < Math.max(8 * Math.sqrt(spread(base)), base / 2)) return [];
  const variance = near.reduce((total, level, x) => total + centre.weightAt(x) ** 2 * spread(level), 0);
  return [{ pixels: centre.pixel - expected, error: Math.hypot(Math.sqrt(variance) / centre.sharpness, 0.02) }];
}

/** How far the airglow lies from where the arc puts it. Undefined if it is too faint to improve on the arc. */
export function airglowShift(orders: readonly OrderSky[], fwhmPixels: number): Shift | undefined {
  const offsets = orders.flatMap((order) => AIRGLOW_ANGSTROM.flatMap((line) => offsetOf(order, line, fwhmPixels)));
  const shift = offsets.length > 0 ? combineOffsets(offsets) : undefined;
  return shift && shift.errorPixels < WORST_ERROR_PIXELS ? shift : undefined;
}
