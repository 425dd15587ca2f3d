import { findPlanePeaks, type PlanePeak } from "../../kernels/radio/acceleration.js";
import { climb } from "../../numerics/climb.js";
import { mean, sum } from "../../numerics/statistics.js";
import { type Comb, explainedBy, isLopsided, type Signal } from "./harmonics.js";
import { type Complex, Line } from "./lines.js";
import { logChanceOfPower, powerForSigma, sigmaOfPower, trialsOf } from "./significance.js";
import { amplitudesOf, type Spectrum } from "./spectrum.js";

export interface FourierSearch {
  /** 1, 2, 4, 8 or 16. */
  readonly harmonics: number;
  readonly sigma: number;
  /** These two bound the highest harmonic of a sum. */
  readonly zmax: number;
  readonly lowestHz: number;
}

export interface Detection extends Signal {
  /** After the trials of this one series. */
  readonly sigma: number;
  /** The square of the highest point of the profile that the harmonics make. */
  readonly coherentPower: number;
}

type Lines = Omit<Comb, "rate">;

const HIGHEST_HZ = 10_000;
/** Fewer turns cannot be told from a wandering baseline. */
const LEAST_TURNS = 4;
const MAX_DETECTIONS = 100;
const MAX_POLISHED = 400;
const MAX_HARMONICS = 512;
const MAX_DRIFT = 400;
const TOLERANCE_BINS = 1.1;
const DIVISORS = [2, 3, 5, 7];

/** The bins in which the highest harmonic is sought. */
export function searchedBins(
  { bins, seconds }: Pick<Spectrum, "bins" | "seconds">,
  lowestHz: number,
): [number, number] {
  return [Math.max(1, lowestHz * seconds), Math.min(bins, HIGHEST_HZ * seconds)];
}

/** Moves a peak of the grid to the top of its summed power, and gives each harmonic's amplitude over its local noise. */
function polish(amplitudes: Float32Array, peak: PlanePeak, drifting: boolean): Lines & { amplitudes: Complex[] } {
  const lines = peak.powers.map(() => new Line(amplitudes));
  const power = ([r, z = 0]: readonly number[]): number =>
    lines.reduce((total, line, i) => total + line.power((i + 1) * r, (i + 1) * z), 0);
  const steps = [0.25 / lines.length, 1 / lines.length];
  const [r, z = 0] = climb(power, drifting ? [peak.r, peak.z] : [peak.r], steps, 3);
  const scaled = lines.map((line, i): Complex => {
    const [re, im] = line.amplitude((i + 1) * r, (i + 1) * z);
    const noise = Math.sqrt(line.level((i + 1) * r, (i + 1) * z));
    return [re / noise, im / noise];
  });
  return { r, z, amplitudes: scaled, powers: scaled.map(([re, im]) => re * re + im * im) };
}

function coherentPower(amplitudes: readonly Complex[]): number {
  if (amplitudes.length === 1) return amplitudes[0][0] ** 2 + amplitudes[0][1] ** 2;
  const height = ([turn]: readonly number[]): number => {
    const [cos, sin] = [Math.cos(2 * Math.PI * turn), Math.sin(2 * Math.PI * turn)];
    let re = 0;
    let im = 0;
    for (let i = amplitudes.length - 1; i >= 0; i--) {
      const next = (re + amplitudes[i][0]) * cos - (im + amplitudes[i][1]) * sin;
      im = (re + amplitudes[i][0]) * sin + (im + amplitudes[i][1]) * cos;
      re = next;
    }
    return re;
  };
  const steps = 4 * amplitudes.length;
  const heights = Array.from({ length: steps }, (_, i) => height([i / steps]));
  return height(climb(height, [heights.indexOf(Math.max(...heights)) / steps], [0.5 / steps], 2)) ** 2;
}

/** The power at any multiple of a frequency, which past Nyquist is that of its alias. */
function powerAt(amplitudes: Float32Array, r: number, z: number): number {
  const alias = r - amplitudes.length * Math.round(r / amplitudes.length);
  return Math.abs(z) > MAX_DRIFT ? 0 : new Line(amplitudes).power(Math.abs(alias), Math.sign(alias) * z);
}

/**
 * The true fundamental, as a multiple of the one found. A narrow pulse has more harmonics than are summed, so every
 * second or third can score best; and a faint one can score best with noise summed between its lines.
 */
function fundamentalRatio(amplitudes: Float32Array, { r, z, powers }: Lines): number {
  const excess = mean(powers) - 1;
  for (const divisor of powers.length >= 4 ? DIVISORS : []) {
    if (r / divisor < LEAST_TURNS) break;
    const multiples = Array.from({ length: Math.min(48, divisor * powers.length) }, (_, i) => (i + 1) / divisor);
    const between = multiples.filter((k) => !Number.isInteger(k)).map((k) => powerAt(amplitudes, k * r, k * z));
    // With each capped, a few lines of interference cannot decide it.
    const capped = between.map((power) => Math.min(power, 6));
    const filled = between.map((power) => Math.min(power, 2 * excess + 6));
    if (sigmaOfPower(sum(capped), capped.length) < 4 || mean(filled) - 1 < excess / 4) continue;
    return fundamentalRatio(amplitudes, { r: r / divisor, z: z / divisor, powers }) / divisor;
  }
  for (const factor of [4, 3, 2].filter((each) => each <= powers.length)) {
    const between = powers.filter((_, i) => (i + 1) % factor !== 0);
    const on = powers.filter((_, i) => (i + 1) % factor === 0);
    if (sigmaOfPower(sum(between), between.length) < 3 && mean(between) - 1 < (mean(on) - 1) / 5) return factor;
  }
  return 1;
}

/** Goes on until two groups of harmonics in a row look like noise. */
function harmonicPowers(amplitudes: Float32Array, r: number, z: number): number[] {
  const powers: number[] = [];
  let shown = 8;
  while (powers.length < Math.min(MAX_HARMONICS, shown + 16) && powers.length * r < 1.5 * amplitudes.length) {
    const group = Array.from({ length: 8 }, (_, i) => powers.length + i + 1).map((k) =>
      powerAt(amplitudes, k * r, k * z),
    );
    powers.push(...group);
    if (sum(group) > 18) shown = powers.length;
  }
  return powers.slice(0, shown);
}

/** From the bins of the padded series, at its middle, to those of the data, at theirs. */
function unpadded({ r, z, powers }: Lines, { filled, bins }: Spectrum): Comb {
  return { r: filled * (r + (z * (filled - 1)) / 2), z: z * filled ** 2, powers, rate: 2 * bins * filled };
}

/** The distinct periodic signals in a spectrum, strongest first. */
export function findPeriodicities(spectrum: Spectrum, search: FourierSearch): Detection[] {
  const { address, filled } = spectrum;
  const [firstBin, lastBin] = searchedBins(spectrum, search.lowestHz);
  const trials = (harmonics: number): number => trialsOf(lastBin - firstBin, harmonics, search.zmax);
  const stages = Array.from({ length: Math.log2(search.harmonics) + 1 }, (_, stage) => 2 ** stage);
  const thresholds = stages.map((harmonics) => powerForSigma(search.sigma, harmonics, trials(harmonics)));
  const peaks = findPlanePeaks({ spectrum: address, firstBin, lastBin, zmax: search.zmax, thresholds })
    .filter(({ r, powers }) => r * filled >= LEAST_TURNS && r * powers.length >= firstBin)
    .map((peak) => ({ peak, rank: logChanceOfPower(peak.power, peak.powers.length) - Math.log(peak.powers.length) }))
    .sort((a, b) => a.rank - b.rank);
  const amplitudes = amplitudesOf(spectrum);
  const found: Detection[] = [];
  let polished = 0;
  for (const { peak } of peaks) {
    if (isLopsided(peak.powers) || explainedBy(unpadded(peak, spectrum), found, TOLERANCE_BINS)) continue;
    if (found.length === MAX_DETECTIONS || polished++ === MAX_POLISHED) break;
    const { amplitudes: harmonics, ...comb } = polish(amplitudes, peak, search.zmax > 0);
    const summed = unpadded(comb, spectrum);
    const sigma = sigmaOfPower(sum(comb.powers), harmonics.length, trials(harmonics.length));
    if (sigma < search.sigma || isLopsided(comb.powers) || explainedBy(summed, found, TOLERANCE_BINS)) continue;
    const ratio = fundamentalRatio(amplitudes, comb);
    found.push({
      r: ratio * summed.r,
      z: ratio * summed.z,
      summed,
      harmonicPowers: harmonicPowers(amplitudes, ratio * comb.r, ratio * comb.z),
      sigma,
      coherentPower: coherentPower(harmonics),
    });
  }
  return found.sort((a, b) => b.sigma - a.sigma);
}
