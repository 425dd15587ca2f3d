// Whether a signal came from the sky. Each verdict is a reason in words, or undefined for one that may have.
import { significant } from "../../base/format.js";
import { sum } from "../../numerics/statistics.js";
import type { Burst } from "./burst.js";
import type { Folded } from "./fold-fit.js";

const LEAST_BANDS = 16;
const NARROW_SHARE = 1 / 32;
// With a larger error, a DM near zero says little: one pulsar in ten has a DM within three times this.
const USEFUL_DM_ERROR = 10;
const SLOW_SECONDS = 0.05;
const SINUSOID_DUTY = 0.3;

/** Whether a sliver of the band holds most of the signal, and the rest of the band shows nothing. */
function isNarrowband(bandSnrs: readonly number[]): boolean {
  const live = bandSnrs.filter((snr) => snr !== 0).sort((a, b) => b - a);
  const count = Math.ceil(NARROW_SHARE * live.length);
  const rest = sum(live.slice(count));
  return live.length >= LEAST_BANDS && rest < sum(live) / 2 && rest / Math.sqrt(live.length - count) < 5;
}

export function judgeFold(
  { dm, bandSnrs, dutyCycle }: Folded,
  periodSeconds: number,
  lowestDm: number,
): string | undefined {
  if (!dm) return undefined;
  if (isNarrowband(bandSnrs)) return "It is in a narrow part of the band alone.";
  const fitted = `${significant(dm.value, 3)} ± ${significant(dm.error, 2)}`;
  // Slow pulsars have narrow pulses, so a slow sinusoid must prove its dispersion.
  const sinusoid = periodSeconds > SLOW_SECONDS && dutyCycle >= SINUSOID_DUTY;
  if (sinusoid && dm.value < Math.max(lowestDm, 3 * dm.error))
    return `It is a slow sinusoid, and its DM, ${fitted}, may be zero.`;
  const low = dm.value <= lowestDm && (dm.error < USEFUL_DM_ERROR || dm.value < -3 * dm.error);
  return low ? `Its DM, ${fitted}, is not above low_DM_cutoff.` : undefined;
}

export function isNarrowbandBurst({ bandSnrs, snr, zeroDmSnr }: Burst): boolean {
  return isNarrowband(bandSnrs) && zeroDmSnr > 0.6 * snr;
}

/** Whether dedispersing gains a pulse nothing that noise could not. */
export function isUndispersed(snr: number, zeroDmSnr: number): boolean {
  return Math.max(0, zeroDmSnr) ** 2 > snr ** 2 - Math.max(9, 0.04 * snr ** 2);
}
