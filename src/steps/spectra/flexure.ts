import { median, runningMedian, samplePixels } from "../../numerics/statistics.js";
import type { LongslitResult } from "../../science/spectra/longslit.js";
import {
  absorptionShift,
  findLines,
  type LineSpectrum,
  skyShift,
  wavelengthAt,
} from "../../science/spectra/wavelength/index.js";
import type { WavelengthCalibration } from "./wavecal.js";

// Airglow has its one bright line in the blue and green at 5577 Å, and many beyond.
const AIRGLOW_ANGSTROM = 5577;

function skySpectrum({ sky, slit }: LongslitResult): LineSpectrum {
  const floor = median(samplePixels({ ...slit, data: slit.variance }, { limit: 2000 }));
  return {
    flux: sky.spectrum,
    variance: sky.spectrum.map((level) => (floor + Math.max(0, level)) / sky.pixelsAveraged),
  };
}

/** Whether the sky shows bright lines, none of them where the arc puts the airglow's: the arc may be of another setting. */
export function skyContradictsArc(reduced: LongslitResult, { model, fwhmPixels }: WavelengthCalibration): boolean {
  if (Math.max(wavelengthAt(model, 0), wavelengthAt(model, reduced.slit.width - 1)) < AIRGLOW_ANGSTROM) return false;
  const sky = skySpectrum(reduced);
  // Twilight and moonlight are full of bumps between the Sun's lines, but none that doubles the light.
  const continuum = runningMedian(sky.flux, Math.ceil(10 * fwhmPixels));
  const bright = findLines(sky, fwhmPixels).peaks.filter(
    ({ pixel, signalToNoise }) => signalToNoise > 30 && sky.flux[Math.round(pixel)] > 2 * continuum[Math.round(pixel)],
  );
  return bright.length >= 2 && !skyShift(sky, model, fwhmPixels);
}

/** How far the spectrum lies from where the arc's did. A star that does not fill the slit has a shift of its own. */
export function measureFlexure(
  reduced: LongslitResult,
  target: LongslitResult["objects"][number] | undefined,
  { model, fwhmPixels }: WavelengthCalibration,
  standard: boolean,
): { pixels: number; source: string } | undefined {
  const fromSky = (): ReturnType<typeof skyShift> => skyShift(skySpectrum(reduced), model, fwhmPixels);
  const fromStar = (): ReturnType<typeof skyShift> => {
    const shift = target && absorptionShift(target.extraction, model, fwhmPixels, { balmer: standard });
    if (!shift || !target) return undefined;
    const middle = reduced.slit.width >> 1;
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
