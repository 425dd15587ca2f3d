import { minBy } from "../../../base/collections.js";
import { claim } from "./crowding.js";
import { lampList } from "./lamps.js";
import { dispersionAt, pixelAt, type WavelengthModel, wavelengthAt } from "./model.js";
import { type Pattern, patternOf } from "./pattern.js";
import { findLines } from "./peaks.js";
import { combineOffsets, type Offset, type Shift } from "./shift.js";
import type { LineSpectrum } from "./signal.js";

/** Lines so bright and alone that one of them can be trusted by itself. */
const BEACONS_ANGSTROM = [5577.34, 4358.33, 6300.3];
const PEAKS_USED = 60;
const LEAST_LOG_ODDS = Math.log(1000);

interface Pairing extends Offset {
  readonly peak: number;
  readonly angstrom: number;
  readonly claim: number;
}

function pairings(
  { peaks, fwhmPixels, blendPixels, length }: Pattern,
  model: WavelengthModel,
  reach: number,
): Pairing[] {
  const list = lampList(["sky"]);
  return peaks.slice(0, PEAKS_USED).flatMap((found, peak) => {
    const size = Math.abs(dispersionAt(model, found.pixel));
    const apparent = wavelengthAt(model, found.pixel);
    const result: Pairing[] = [];
    for (let line = list.firstFrom(apparent - reach * size); list.angstrom[line] < apparent + reach * size; line++) {
      const blend = list.blendAt(line, blendPixels * size);
      // Street lamps' broad sodium distorts the D lines.
      const floor = (list.lines[line].species === "Na" ? 0.1 : 0.025) * fwhmPixels;
      result.push({
        peak,
        angstrom: list.angstrom[line],
        pixels: found.pixel - pixelAt(model, blend.angstrom),
        error: Math.hypot(found.errorPixels, blend.errorAngstrom / size, floor),
        claim: claim(found.crowding, Math.max(list.crowding[line] * size, 1 / length), true),
      });
    }
    return result;
  });
}

/** Each peak's best pairing at a shift, and the odds that they are not chance. */
function agreeing(all: readonly Pairing[], shift: number, slack: number) {
  const best = new Map<number, { pairing: Pairing; odds: number }>();
  for (const pairing of all) {
    const sigma = Math.hypot(pairing.error, slack);
    const odds = (0.4 * pairing.claim * Math.exp(-0.5 * ((pairing.pixels - shift) / sigma) ** 2)) / sigma;
    if (odds > (best.get(pairing.peak)?.odds ?? 1)) best.set(pairing.peak, { pairing, odds });
  }
  const chosen = [...best.values()];
  // Half the peaks are expected to match. The faintest may all be unlisted, so the count may stop at any of them.
  let logOdds = -Infinity;
  for (let peak = 0, running = 0; peak < PEAKS_USED; peak++) {
    running += Math.log((best.get(peak)?.odds ?? 1) / 2);
    logOdds = Math.max(logOdds, running);
  }
  return { shift, logOdds, pairings: chosen.map(({ pairing }) => pairing) };
}

/** The arc may have had another slit. Some features of the sky are broad, so the narrowest clear line tells. */
function skyWidth(sky: LineSpectrum, arcFwhmPixels: number): number {
  const widths = findLines(sky, 1.5 * arcFwhmPixels)
    .peaks.filter(({ signalToNoise }) => signalToNoise > 15)
    .sort((a, b) => b.signalToNoise - a.signalToNoise)
    .slice(0, 3)
    .map(({ fwhmPixels }) => fwhmPixels);
  const narrowest = Math.min(...widths);
  return narrowest > 1.21 * arcFwhmPixels && widths.length > 0 ? narrowest : arcFwhmPixels;
}

/** Flexure, from airglow and city light. Undefined if the sky shows no line that can be named with confidence. */
export function skyShift(sky: LineSpectrum, model: WavelengthModel, fwhmPixels: number): Shift | undefined {
  const pattern = patternOf(findLines(sky, skyWidth(sky, fwhmPixels)));
  const reach = Math.max(20, 3 * pattern.fwhmPixels);
  const slack = Math.max(0.15, 0.05 * pattern.fwhmPixels);
  const all = pairings(pattern, model, reach);
  const trials = all.filter(({ peak }) => peak < 8).map(({ pixels }) => agreeing(all, pixels, slack));
  const best = minBy(trials, ({ logOdds }) => -logOdds);
  if (best && best.logOdds - Math.log(reach / slack) > LEAST_LOG_ODDS) {
    const rivalled = trials.some(
      ({ shift, logOdds }) => Math.abs(shift - best.shift) > pattern.fwhmPixels && logOdds > best.logOdds - 4,
    );
    if (!rivalled) return combineOffsets(best.pairings);
  }
  for (const angstrom of BEACONS_ANGSTROM) {
    for (const beacon of all.filter((pairing) => Math.abs(pairing.angstrom - angstrom) < 0.1)) {
      const { flux, signalToNoise } = pattern.peaks[beacon.peak];
      const others = agreeing(all, beacon.pixels, slack).pairings.filter(({ peak }) => peak !== beacon.peak);
      const isNamed = (peak: number): boolean => peak === beacon.peak || others.some((other) => other.peak === peak);
      // Any unnamed peak nearly as bright could be the real one.
      const alone = pattern.peaks.every((peak, i) => peak.flux < flux / 2.5 || isNamed(i));
      if (alone && signalToNoise > 10) return combineOffsets([beacon, ...others]);
    }
  }
  return undefined;
}
