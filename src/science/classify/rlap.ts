import { fft } from "../../numerics/fft.js";
import type { Peak } from "./correlate.js";
import { GRID } from "./features.js";
import type { Observed } from "./observed.js";
import { featureAt } from "./template.js";

/** SNID's band-pass corners, in cycles over the grid. */
const CORNERS = [1, 4, 85, 102];
const TAPER = 0.05;

const ramp = (share: number): number => 0.5 - 0.5 * Math.cos(Math.PI * Math.max(0, Math.min(1, share)));

/**
 * Tonry and Davis's (1979) r, the correlation peak's height over the antisymmetric part round it, and `lap`, the overlap
 * in ln(wavelength). Their product is the quality figure of SNID (Blondin and Tonry 2007).
 */
export function tonryDavis(observed: Observed, { template, lag }: Peak): { r: number; lap: number } {
  const whole = Math.round(lag);
  const from = Math.max(observed.first, template.first + whole);
  const to = Math.min(observed.end, template.end + whole);
  const transform = (value: (bin: number) => number): Float64Array[] => {
    const [real, imaginary] = [0, 1].map(() => new Float64Array(GRID.bins));
    for (let bin = from; bin < to; bin++) {
      const taper = ramp(Math.min(bin - from + 0.5, to - bin - 0.5) / (TAPER * (to - from)));
      real[bin] = value(bin) * taper * Math.sqrt(observed.bands[0].weights[bin]);
    }
    fft(real, imaginary);
    return [real, imaginary];
  };
  const [a, b] = transform((bin) => observed.features[bin]);
  const [c, d] = transform((bin) => featureAt(template, bin - whole));
  let height = 0;
  let antisymmetric = 0;
  for (let k = CORNERS[0]; k <= CORNERS[3]; k++) {
    const pass =
      ramp((k - CORNERS[0]) / (CORNERS[1] - CORNERS[0])) * ramp((CORNERS[3] - k) / (CORNERS[3] - CORNERS[2]));
    const real = pass * (a[k] * c[k] + b[k] * d[k]);
    const imaginary = pass * (b[k] * c[k] - a[k] * d[k]);
    const turn = (2 * Math.PI * k * (lag - whole)) / GRID.bins;
    height += real * Math.cos(turn) - imaginary * Math.sin(turn);
    antisymmetric += (real * Math.sin(turn) + imaginary * Math.cos(turn)) ** 2;
  }
  return { r: Math.max(0, height) / (2 * Math.sqrt(antisymmetric / 2)), lap: (to - from) * GRID.step };
}
