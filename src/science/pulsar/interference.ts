// Whether a signal came from the sky. Each verdict is a reason in words, or undefined for one that may have.
import { significant } from "../../base/format.js";
import { mean, sum } from "../../numerics/statistics.js";
import type { Burst } from "./burst.js";
import type { Folded } from "./fold-fit.js";
import { MAINS_HZ, MAINS_TOLERANCE } from "./mains.js";

const LEAST_PIECES = 16;
const COARSE_BANDS = 8;
const FEW_PULSES = 4;
const NARROW_SHARE = 1 / 32;
// The brightest pulsars have DMs below this. Data that cannot tell it from zero must not reject them.
const NEARBY_DM = 30;
const SLOW_SECONDS = 0.05;
const SINUSOID_DUTY = 0.3;

/** Whether the `count` strongest pieces hold most of a signal, and the rest are no stronger than `restSnr`. */
function isConfined(snrs: readonly number[], count: number, restSnr: number): boolean {
  const live = snrs.filter((snr) => snr !== 0).sort((a, b) => b - a);
  const rest = sum(live.slice(count));
  return live.length >= LEAST_PIECES && rest < sum(live) / 2 && rest / Math.sqrt(live.length - count) < restSnr;
}

function isNarrowband(bandSnrs: readonly number[]): boolean {
  return isConfined(bandSnrs, Math.ceil(NARROW_SHARE * bandSnrs.length), 5);
}

/** Any few bright pulses fit some period. Each harmonic then has no more power than there are pulses. */
export function isFewPulses({ partSnrs }: Folded, harmonicPowers: readonly number[]): boolean {
  return mean(harmonicPowers) < 2 * FEW_PULSES && isConfined(partSnrs, FEW_PULSES, 3);
}

/** Whether a frequency is one that the mains, or its first few harmonics, could have. */
export function isNearMains(hz: number): boolean {
  return MAINS_HZ.some((mains) =>
    [1, 2, 3, 4].some((harmonic) => Math.abs(hz / harmonic / mains - 1) < MAINS_TOLERANCE),
  );
}

/** `sweepSeconds` is that of unit DM. */
export function judgeFold(
  folded: Folded,
  periodSeconds: number,
  sweepSeconds: number,
  lowestDm: number,
): string | undefined {
  const { dm, bandSnrs, dutyCycle } = folded;
  if (!dm) return undefined;
  if (isNarrowband(bandSnrs)) return "It is in a narrow part of the band alone.";
  const fitted = `${significant(dm.value, 3)} ± ${significant(dm.error, 2)}`;
  const sinusoid = dutyCycle >= SINUSOID_DUTY;
  // Slow pulsars have narrow pulses, so a slow sinusoid must prove its dispersion.
  if (sinusoid && periodSeconds > SLOW_SECONDS && dm.value < Math.max(lowestDm, 3 * dm.error))
    return `It is a slow sinusoid, and its DM, ${fitted}, may be zero.`;
  const bandIsBlind = !sinusoid && NEARBY_DM * sweepSeconds < dutyCycle * periodSeconds;
  const mayBeNearby = dm.value + 3 * dm.error > lowestDm && (bandIsBlind || dm.error > NEARBY_DM / 3);
  return dm.value <= lowestDm && !mayBeNearby ? `Its DM, ${fitted}, is not above low_DM_cutoff.` : undefined;
}

export function isNarrowbandBurst({ bandSnrs, snr, zeroDmSnr }: Burst): boolean {
  return isNarrowband(bandSnrs) && zeroDmSnr > 0.6 * snr;
}

/** The share of the band that a signal fills, from a few coarse pieces of it. */
function bandFilled(bandSnrs: readonly number[]): number {
  const live = bandSnrs.filter((snr) => snr !== 0);
  const size = Math.ceil(live.length / COARSE_BANDS);
  const coarse = Array.from({ length: Math.ceil(live.length / size) }, (_, i) => live.slice(i * size, (i + 1) * size));
  const energy = sum(coarse.map((piece) => sum(piece) ** 2 / piece.length - 1)) + 1;
  return Math.min(1, sum(live) ** 2 / live.length / Math.max(energy, 1e-9));
}

/** Whether dedispersing gains a pulse nothing that noise could not. */
export function isUndispersed({ snr, zeroDmSnr, bandSnrs }: Burst): boolean {
  // Where the pulse does not reach, each DM brings in other noise, and the best DM is the luckiest.
  const luck = 3 * Math.sqrt(1 - bandFilled(bandSnrs));
  return zeroDmSnr > snr - luck || Math.max(0, zeroDmSnr) ** 2 > snr ** 2 - Math.max(9, 0.04 * snr ** 2);
}
