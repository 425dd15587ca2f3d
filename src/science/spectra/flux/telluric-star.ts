import { fitLinearClipped } from "../../../numerics/least-squares.js";
import { median } from "../../../numerics/statistics.js";
import { isUsable, type StandardExposure } from "./bands.js";
import { fluxScale } from "./calibrate.js";
import type { Sensitivity } from "./sensitivity.js";
import { magnitudeOfFlux, withoutTelluricPoints } from "./table.js";
import { measureTelluric, type TelluricSpectrum } from "./telluric.js";

const BAND_ANGSTROM = 40;

/** The telluric absorption in a smooth-spectrum star with no table, whose own continuum is carried across the bands. */
export function measureTelluricStar(
  star: Omit<StandardExposure, "table">,
  sensitivity: Sensitivity,
): TelluricSpectrum | undefined {
  const { wavelength, flux, seconds, airmass } = star;
  const { factor } = fluxScale(sensitivity, wavelength, seconds, airmass);
  const count = Math.floor((wavelength[wavelength.length - 1] - wavelength[0]) / BAND_ANGSTROM);
  const bands = Array.from({ length: count }, (_, band) => {
    const angstrom = wavelength[0] + (band + 0.5) * BAND_ANGSTROM;
    const inside = flux.map((value, i) =>
      Math.abs(wavelength[i] - angstrom) < BAND_ANGSTROM / 2 && isUsable(star, i) ? value * factor[i] : NaN,
    );
    return { angstrom, width: BAND_ANGSTROM, magnitude: magnitudeOfFlux(median(inside), angstrom) };
  });
  const points = withoutTelluricPoints(bands).filter(({ magnitude }) => Number.isFinite(magnitude));
  // A band may run off the red end, so the last of the continuum is carried on as a power law.
  const last = points.filter(({ angstrom }) => angstrom > 0.85 * points[points.length - 1].angstrom);
  const end = wavelength[wavelength.length - 1];
  const line = fitLinearClipped(
    last.map(({ angstrom }) => [1, Math.log(angstrom / end)]),
    last.map(({ magnitude }) => magnitude),
  );
  if (!line) return undefined;
  const table = { name: "", credit: "", points: [...points, { angstrom: end, width: 0, magnitude: line[0] }] };
  return measureTelluric({ ...star, table }, sensitivity);
}
