import { amplitudesOf, type Spectrum, type Zap } from "./spectrum.js";

export interface Mains {
  readonly nominalHz: number;
  /** Of its strongest line. */
  readonly lineHz: number;
  readonly zaps: Zap[];
}

export const MAINS_HZ = [50, 60];
// Power grids keep well within this.
export const MAINS_TOLERANCE = 0.006;
const LINE_POWER = 20;
const HARMONICS = 40;
// Aliases that land lower would take slow pulsars with them.
const LOWEST_ALIAS_HZ = 5;

class Powers {
  private readonly amplitudes: Float32Array;

  constructor(spectrum: Spectrum) {
    this.amplitudes = amplitudesOf(spectrum);
  }

  at(bin: number): number {
    return this.amplitudes[2 * bin] ** 2 + this.amplitudes[2 * bin + 1] ** 2 || 0;
  }

  peak(low: number, high: number): { bin: number; power: number } {
    let best = Math.floor(low);
    for (let bin = best; bin <= Math.ceil(high); bin++) if (this.at(bin) > this.at(best)) best = bin;
    return { bin: best, power: this.at(best) };
  }

  /** Where a line's skirt ends, going one way from `bin`. */
  edge(bin: number, direction: 1 | -1, farthest: number): number {
    const ahead = (from: number): number => [1, 2, 3, 4].reduce((sum, i) => sum + this.at(from + direction * i), 0) / 4;
    let end = bin + direction;
    while (Math.abs(end - bin) < farthest && ahead(end) > 2.5) end += direction;
    return end;
  }
}

/** Whether a line stands alone, and is not one harmonic of a slower signal such as the Crab pulsar. */
function standsAlone(powers: Powers, bin: number, power: number, harmonic: number): boolean {
  const flanks = [powers.peak(0.9 * bin, 0.98 * bin - 2), powers.peak(1.02 * bin + 2, 1.1 * bin)];
  const fractions = [1 / 3, 2 / 3, 1 / 4, 3 / 4, 4 / 5, 5 / 6, 6 / 7, 7 / 8, 8 / 9, ...(harmonic === 1 ? [1 / 2] : [])];
  const others = [...flanks, ...fractions.map((share) => powers.peak(share * bin - 1, share * bin + 1))];
  return others.every((other) => other.power < Math.max(12, power / 3));
}

/** The mains' lines, if they show in a spectrum: each harmonic as wide as it wandered, with its aliases. */
export function findMains(spectrum: Spectrum, nominalHz: number): Mains | undefined {
  const powers = new Powers(spectrum);
  const nominal = nominalHz * spectrum.seconds;
  const peaks = [1, 2]
    .map((harmonic) => ({
      harmonic,
      ...powers.peak(harmonic * nominal * (1 - MAINS_TOLERANCE), harmonic * nominal * (1 + MAINS_TOLERANCE)),
    }))
    .filter(({ power }) => power >= LINE_POWER)
    .sort((a, b) => b.power - a.power);
  const lines = peaks.filter(({ bin, power, harmonic }) => standsAlone(powers, bin, power, harmonic));
  if (lines.length === 0) return undefined;
  // The frequencies that the fundamental visited. Motors and clocks that run off the mains add lines close beside it.
  const visited = lines.flatMap(({ harmonic, power }) => {
    const [first, last] = [-1, 1].map((side) => Math.round(harmonic * nominal * (1 + side * MAINS_TOLERANCE)) + side);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i)
      .filter((bin) => powers.at(bin) > Math.max(12, power / 20))
      .map((bin) => bin / harmonic);
  });
  const [slowest, fastest] = [Math.min(...visited) - 0.25, Math.max(...visited) + 0.25];
  const rate = 2 * spectrum.bins;
  const zaps: Zap[] = [];
  for (let harmonic = 1; harmonic <= HARMONICS && harmonic * slowest < 1.5 * rate; harmonic++) {
    const ends = [slowest, fastest].map((bin) => Math.abs(harmonic * bin - rate * Math.round((harmonic * bin) / rate)));
    const [low, high] = [Math.floor(Math.min(...ends)), Math.ceil(Math.max(...ends))];
    if (low < LOWEST_ALIAS_HZ * spectrum.seconds || powers.peak(low, high).power < 5 + Math.log(high - low + 1))
      continue;
    const farthest = 8 + 0.02 * nominal;
    const [lowHz, highHz] = [powers.edge(low, -1, farthest), powers.edge(high, 1, farthest)].map(
      (bin) => bin / spectrum.seconds,
    );
    zaps.push({ lowHz, highHz });
  }
  return { nominalHz, lineHz: lines[0].bin / spectrum.seconds, zaps };
}
