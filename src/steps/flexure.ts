import { median, samplePixels } from "../numerics/statistics.js";
import type { LongslitResult } from "../science/spectra/longslit.js";
import { absorptionShift, skyShift } from "../science/spectra/wavelength/index.js";
import type { WavelengthCalibration } from "./wavecal.js";

/** How far the spectrum lies from where the arc's did. A star that does not fill the slit has a shift of its own. */
export function measureFlexure(
  { sky, slit }: LongslitResult,
  target: LongslitResult["objects"][number] | undefined,
  { model, fwhmPixels }: WavelengthCalibration,
  standard: boolean,
): { pixels: number; source: string } | undefined {
  const fromSky = (): ReturnType<typeof skyShift> => {
    const floor = median(samplePixels({ ...slit, data: slit.variance }, { limit: 2000 }));
    return skyShift(
      { flux: sky.spectrum, variance: sky.spectrum.map((level) => (floor + Math.max(0, level)) / sky.pixelsAveraged) },
      model,
      fwhmPixels,
    );
  };
  const fromStar = (): ReturnType<typeof skyShift> => {
    const shift = target && absorptionShift(target.extraction, model, fwhmPixels, { balmer: standard });
    if (!shift || !target) return undefined;
    const middle = slit.width >> 1;
    return { ...shift, shiftPixels: shift.shiftPixels + target.extraction.tilt[middle] - middle };
  };
  const methods = [
    ["night-sky lines", fromSky],
    [standard ? "the star's lines" : "telluric bands", fromStar],
  ] as const;
  for (const [source, measure] of standard ? methods.toReversed() : methods) {
    const shift = measure();
    // A shift within its own error confirms the arc, and would only add noise to it.
    if (shift) return { pixels: Math.abs(shift.shiftPixels) > shift.errorPixels ? shift.shiftPixels : 0, source };
  }
  return undefined;
}
