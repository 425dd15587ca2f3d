import { climb } from "../../numerics/climb.js";
import { mean, median, sum } from "../../numerics/statistics.js";
import { binned, type Picture, pictureOf } from "./picture.js";
import { addRows, Harmonics } from "./profile-harmonics.js";

/** Mean intensity by sub-band, part of the recording, and phase. */
export interface Cube {
  readonly parts: number;
  readonly bins: number;
  /** A divisor of `bins`, for the plots. */
  readonly shownBins: number;
  readonly values: Float64Array;
  /** Turns by which unit DM delays each sub-band. */
  readonly dmTurns: readonly number[];
  /** Turns by which each is still late at the DM of the fold, since delays are whole samples. */
  readonly leftTurns?: readonly number[];
}

export interface Measured {
  readonly value: number;
  readonly error: number;
}

export interface Folded {
  /** Turns in the recording, and their drift. */
  readonly r: Measured;
  readonly z?: Measured;
  /** These are undefined for a single series. */
  readonly dm?: Measured;
  /** The profile's power at DM 0, as a share of that at the best DM. */
  readonly zeroDmShare?: number;
  /** The signal-to-noise of each sub-band, and of each part of the time. */
  readonly bandSnrs: number[];
  readonly partSnrs: number[];
  readonly snr: number;
  readonly dutyCycle: number;
  /** In units of its noise, with the peak in the middle. */
  readonly profile: number[];
  readonly phaseTime: Picture;
  readonly phaseFrequency?: Picture;
  readonly dmCurve?: { readonly dm: number[]; readonly snr: number[] };
}

const DM_STEPS = 40;

/** Adds `profile` to `target`, moved earlier by the nearest whole number of bins. */
function addRotated(target: Float64Array, profile: Float64Array, turns: number): Float64Array {
  const { length } = target;
  const shift = Math.round((turns - Math.floor(turns)) * length) % length;
  for (let bin = 0; bin < length; bin++) target[bin] += profile[bin + shift - (bin + shift < length ? 0 : length)];
  return target;
}

/** Sums the cube along one axis, shifting as it goes. */
function collapse(
  { parts, bins, values, dmTurns }: Cube,
  keep: "parts" | "bands",
  turns: readonly number[],
): Float64Array[] {
  const kept = Array.from({ length: keep === "parts" ? parts : dmTurns.length }, () => new Float64Array(bins));
  for (let band = 0; band < dmTurns.length; band++) {
    for (let part = 0; part < parts; part++) {
      const profile = values.subarray((band * parts + part) * bins, (band * parts + part + 1) * bins);
      addRotated(kept[keep === "parts" ? part : band], profile, turns[keep === "parts" ? band : part]);
    }
  }
  return kept;
}

function aligned(profiles: readonly Float64Array[], turns: readonly number[]): Float64Array[] {
  return profiles.map((profile, i) => {
    const level = mean(profile);
    return addRotated(new Float64Array(profile.length), profile, turns[i]).map((value) => value - level);
  });
}

function boxcarSums(profile: Float64Array, width: number): Float64Array {
  let running = sum(profile.subarray(0, width));
  return profile.map((value, bin) => {
    const here = running;
    running += profile[(bin + width) % profile.length] - value;
    return here;
  });
}

/** The noise in a boxcar of the rows' sum, from their scatter at a typical phase. */
function boxcarNoise(rows: readonly Float64Array[], width: number): number {
  const sums = rows.map((row) => boxcarSums(row, width));
  const total = addRows(sums);
  const scatter = addRows(sums.map((row) => row.map((value, i) => (value - total[i] / rows.length) ** 2)));
  const freedom = rows.length - 1;
  // The median of a chi-squared variate lies below its mean.
  return Math.sqrt((median(scatter) * rows.length) / freedom / (1 - 2 / (9 * freedom)) ** 3);
}

function bestBoxcar(rows: readonly Float64Array[]): { snr: number; start: number; width: number; noise: number } {
  const profile = addRows(rows);
  const white = boxcarNoise(rows, 1) / Math.sqrt(1 - 1 / profile.length);
  let best = { snr: 0, start: 0, width: 1, noise: white };
  for (let width = 1; width <= profile.length / 2; width = Math.max(width + 1, Math.round(1.2 * width))) {
    const sums = boxcarSums(profile, width);
    // The noise at this width counts only as far as it is clearly above white noise.
    const doubt = Math.sqrt(width / profile.length / 2 / (rows.length - 1));
    const noise = Math.max(
      boxcarNoise(rows, width) * (1 - doubt),
      white * Math.sqrt(width * (1 - width / profile.length)),
    );
    const height = Math.max(...sums);
    if (height / noise > best.snr) best = { snr: height / noise, start: sums.indexOf(height), width, noise };
  }
  return best;
}

/** Refines the parameters that a cube was folded with, by making its profile as strong as it can be. */
export function fitFold(cube: Cube, start: { r: number; z: number; dm: number }, drifting: boolean): Folded {
  const { parts, bins, dmTurns, leftTurns } = cube;
  const times = Array.from({ length: parts }, (_, part) => (part + 0.5) / parts - 0.5);
  const levers = [times.map((time) => -time), times.map((time) => (1 / 12 - time * time) / 2)];
  const partTurns = ([r, z = 0]: readonly number[]): number[] =>
    times.map((_, i) => r * levers[0][i] + z * levers[1][i]);
  const middle = mean(dmTurns);
  const bandTurns = (dm: number): number[] =>
    dmTurns.map((turns, i) => (dm - start.dm) * (turns - middle) + (leftTurns?.[i] ?? 0));
  const sweep = dmTurns[dmTurns.length - 1] - dmTurns[0];

  const fitSpin = (dm: number, from: readonly number[]) => {
    const profiles = collapse(cube, "parts", bandTurns(dm));
    const harmonics = new Harmonics(profiles);
    const weights = harmonics.weights(partTurns(from));
    const steps = [0.2 / weights.length, 1.5 / weights.length];
    const offsets = climb((point) => harmonics.power(partTurns(point), weights), from, steps, 5);
    return { profiles, harmonics, weights, offsets };
  };
  let spin = fitSpin(start.dm, drifting ? [0, 0] : [0]);
  let dispersion: Pick<Folded, "dm" | "zeroDmShare" | "dmCurve"> = {};
  const bands = collapse(cube, "bands", partTurns(spin.offsets));
  if (sweep > 0) {
    const { weights } = spin;
    const harmonics = new Harmonics(bands);
    const power = ([dm]: readonly number[]): number => harmonics.power(bandTurns(dm), weights);
    const around = (dm: number, turns: number): number[] =>
      Array.from({ length: 2 * DM_STEPS + 1 }, (_, i) => dm + ((i / DM_STEPS - 1) * turns) / sweep);
    const tries = [0, ...around(start.dm, 2)]
      .map((dm) => ({ dm, power: power([dm]) }))
      .sort((a, b) => b.power - a.power);
    const [value] = climb(power, [tries[0].dm], [0.2 / weights.length / sweep], 5);
    const curve = around(value, Math.min(2, 4 / weights.length)).filter((dm) => dm >= Math.min(0, value));
    // A pulse that fills every harmonic may be narrower than a bin, and is placed no better than one.
    const unresolved = weights.length === harmonics.count ? 1 / Math.sqrt(12) / bins / sweep : 0;
    dispersion = {
      dm: { value, error: Math.hypot(harmonics.error(bandTurns(value), dmTurns, weights, 1), unresolved) },
      zeroDmShare: power([0]) / power([value]),
      dmCurve: { dm: curve, snr: curve.map((dm) => Math.sqrt(2 * Math.max(0, power([dm]) - weights.length))) },
    };
    spin = fitSpin(value, spin.offsets);
  }
  const turns = partTurns(spin.offsets);
  const [r, z] = spin.offsets.map((offset, i) => ({
    value: (i === 0 ? start.r : start.z) + offset,
    error: spin.harmonics.error(turns, levers[i], spin.weights, spin.offsets.length),
  }));
  const byTime = aligned(spin.profiles, turns);
  const byBand = aligned(bands, bandTurns(dispersion.dm?.value ?? start.dm));
  const { snr, start: onset, width, noise } = bestBoxcar(byTime);
  const factor = bins / cube.shownBins;
  const centred = (rows: Float64Array[]): Float64Array[] =>
    aligned(rows, new Array(rows.length).fill((onset + width / 2) / bins - 0.5)).map((row) =>
      row.slice(0, cube.shownBins).map((_, i) => sum(row.subarray(i * factor, (i + 1) * factor))),
    );
  const live = byBand.filter((row) => row.some((value) => value !== 0)).length;
  const binNoise = boxcarNoise(byTime, factor);
  const peak = Math.max(...(dispersion.dmCurve?.snr ?? []));
  return {
    r,
    z,
    ...dispersion,
    dmCurve: dispersion.dmCurve && {
      ...dispersion.dmCurve,
      snr: dispersion.dmCurve.snr.map((each) => (each * snr) / peak),
    },
    bandSnrs: byBand.map((row) => (boxcarSums(row, width)[onset] * Math.sqrt(live)) / noise),
    partSnrs: byTime.map((row) => (boxcarSums(row, width)[onset] * Math.sqrt(parts)) / noise),
    snr,
    dutyCycle: width / bins,
    profile: Array.from(addRows(centred(byTime)), (value) => value / binNoise),
    phaseTime: pictureOf(centred(byTime)),
    phaseFrequency: sweep > 0 ? pictureOf(binned(centred(byBand), 32)) : undefined,
  };
}
