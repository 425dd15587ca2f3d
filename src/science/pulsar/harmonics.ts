// Whether a signal is only another's harmonics. Asking where its power lies covers every ratio, not just those in a list.
import { sum } from "../../numerics/statistics.js";
import { sigmaOfPower } from "./significance.js";

/** Evenly spaced lines that were summed. `r` and `z` are the first one's mean frequency and drift, in bins. */
export interface Comb {
  readonly r: number;
  readonly z: number;
  readonly powers: readonly number[];
  /** The sampling rate of its series, in bins. Harmonics above half of it come back as aliases. */
  readonly rate: number;
}

/** A periodic signal in one series. Its bins are those of the data without padding. */
export interface Signal {
  /** The fundamental. */
  readonly r: number;
  readonly z: number;
  /** The sum that found it, which may hold only every second or third harmonic of a narrow pulse. */
  readonly summed: Comb;
  /** The power of each harmonic, as far as any shows. */
  readonly harmonicPowers: readonly number[];
}

const LEAST_REACH = 16;
// A frequency itself, and those that alias to it.
const IMAGES = 33;
const MOSTLY = 0.6;
const PARTLY = 0.15;
const STILL_SIGNIFICANT = 5;

function liesOn(signal: Signal, comb: Comb, index: number, tolerance: number): boolean {
  const { harmonicPowers, summed } = signal;
  const { rate } = comb;
  const r = (index + 1) * comb.r;
  const z = (index + 1) * comb.z;
  const power = comb.powers[index];
  const reach = Math.max(LEAST_REACH, 2 * harmonicPowers.length);
  for (let image = 0; image < IMAGES; image++) {
    const sign = image % 2 === 0 ? 1 : -1;
    const at = rate * Math.ceil(image / 2) + sign * r;
    const harmonic = Math.max(1, Math.round(at / signal.r));
    if (harmonic > reach) return false;
    const own = harmonicPowers[harmonic - 1] ?? 0;
    // There are so many far aliases that one counts only if its harmonic is strong enough.
    if (image > 2 && own < power) continue;
    // A strong line's sidelobes fall as the square of the distance, and an error in frequency grows with the harmonic.
    const skirt = Math.min(0.7 * Math.sqrt(own / Math.max(power, 4)), signal.r / 4);
    const error = (1.5 * at) / (summed.r * summed.powers.length * Math.sqrt(sum(summed.powers)));
    const crossing = Math.abs(sign * z - harmonic * signal.z) / 2;
    if (Math.abs(at - harmonic * signal.r) <= tolerance + skirt + error + crossing) return true;
  }
  return false;
}

/** The stronger signal whose harmonics account for a sum, alone or with the others' help. */
export function explainedBy<T extends Signal>(comb: Comb, stronger: readonly T[], tolerance: number): T | undefined {
  let explained = 0;
  let left = 0;
  let leftCount = 0;
  let chief: T | undefined;
  let chiefPower = 0;
  for (const [i, power] of comb.powers.entries()) {
    const owner = stronger.find((signal) => liesOn(signal, comb, i, tolerance));
    if (owner && power > chiefPower) [chief, chiefPower] = [owner, power];
    if (owner) explained += power - 1;
    else {
      left += power;
      leftCount++;
    }
  }
  const share = explained / (explained + Math.max(0, left - leftCount));
  return share >= MOSTLY || (share >= PARTLY && sigmaOfPower(left, leftCount) < STILL_SIGNIFICANT) ? chief : undefined;
}

/** Whether one high harmonic holds the power, as when a sum has merely caught a line of something else. */
export function isLopsided(powers: readonly number[]): boolean {
  const [highest, second = 0] = [...powers].sort((a, b) => b - a);
  const index = powers.indexOf(highest);
  if ((index >= 5 && highest > 2 * second && highest > 20) || (index >= 3 && highest > 3 * second)) return true;
  const strong = powers.filter((power) => power > highest / 10).length;
  return index >= 2 && strong <= 3 && powers[0] < highest / 10 && powers[1] < highest / 10;
}
