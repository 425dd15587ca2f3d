import { interpolate } from "../../../numerics/interpolate.js";
import { pixelWidths } from "../spectrum.js";
import type { Sensitivity } from "./sensitivity.js";

export const FLUX_UNIT = "erg s-1 cm-2 Angstrom-1";

export interface FluxScale {
  /** Electrons in a pixel times this is erg/s/cm2/Å above the atmosphere. NaN where the curve says nothing. */
  readonly factor: Float64Array;
  /** Its relative error. Neighbouring pixels share it, so it must not be added to their noise. */
  readonly uncertainty: Float64Array;
}

const MOST_UNCERTAINTY = 0.3;

/** The calibration for a spectrum, or for every spectrum of a cube, on these rising wavelengths. */
export function fluxScale(
  sensitivity: Sensitivity,
  wavelength: Float64Array,
  seconds: number,
  airmass: number,
): FluxScale {
  const nodes = sensitivity.wavelength;
  const widths = pixelWidths(wavelength);
  const logs = sensitivity.response.map(
    (value, i) => Math.log(value) - 0.4 * Math.LN10 * airmass * sensitivity.extinction[i],
  );
  const uncertainty = wavelength.map((angstrom, i) => {
    const inside = angstrom >= nodes[0] - widths[i] / 2 && angstrom <= nodes[nodes.length - 1] + widths[i] / 2;
    const error = inside ? interpolate(nodes, sensitivity.uncertainty, angstrom) : NaN;
    return error < MOST_UNCERTAINTY ? error : NaN;
  });
  const factor = wavelength.map((angstrom, i) =>
    Number.isNaN(uncertainty[i]) ? NaN : Math.exp(-interpolate(nodes, logs, angstrom)) / (seconds * widths[i]),
  );
  return { factor, uncertainty };
}
