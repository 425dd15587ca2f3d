// Many small searches of simulated data, for the statistics suite and, with fewer trials, for the tests.
import { join } from "node:path";
import { searchPulsars } from "../dist/engine/pulsar/search.js";
import { writeSigproc } from "../dist/simulate/pulsar/sigproc.js";
import { Random } from "../dist/simulate/random.js";

const BAND = {
  frequenciesMHz: Array.from({ length: 32 }, (_, i) => 1500 - 6 * i),
  sampleSeconds: 5e-4,
  samples: 20_000,
};
const SECONDS = BAND.samples * BAND.sampleSeconds;

async function search(folder, sky, dm, set) {
  const inputs = [writeSigproc(join(folder, "trial.fil"), sky)];
  return (await searchPulsars({ inputs, output: join(folder, "out"), dm, set, threads: 1 })).beams[0].candidates;
}

/** For each pulsar: its share of the ideal signal-to-noise, and each fitted value's miss over its error. */
export async function injectPulsars(folder, count) {
  const random = new Random(9);
  const results = [];
  for (let seed = 0; seed < count; seed++) {
    const truth = {
      periodSeconds: random.logUniform(0.015, 0.3),
      dm: random.uniform(30, 34),
      duty: random.uniform(0.04, 0.12),
      snr: random.logUniform(18, 60),
    };
    const set = ["singlepulse=false", "hi_accel=false", "mains=none"];
    const [best] = (await search(folder, { ...BAND, seed, pulsars: [truth] }, [27, 37], set)).periodic;
    results.push({
      recovered: best.foldSnr / truth.snr,
      turnsOff: Math.abs(SECONDS / best.periodSeconds - SECONDS / truth.periodSeconds),
      period: (best.periodSeconds - truth.periodSeconds) / best.periodErrorSeconds,
      derivative: best.periodDerivative / best.periodDerivativeError,
      dm: (best.dm - truth.dm) / best.dmError,
    });
  }
  return results;
}

/** For each burst, six to a file: its share of the ideal signal-to-noise, and its miss in time, in widths. */
export async function injectBursts(folder, files) {
  const random = new Random(10);
  const results = [];
  for (let seed = 0; seed < files; seed++) {
    const bursts = Array.from({ length: 6 }, (_, i) => ({
      timeSeconds: 1 + 1.5 * i + random.uniform(0, 0.3),
      dm: random.uniform(100, 140),
      widthSeconds: random.logUniform(0.001, 0.03),
      snr: random.logUniform(15, 60),
    }));
    const { pulses } = await search(folder, { ...BAND, seed, bursts }, [60, 180], ["periodicity=false"]);
    for (const truth of bursts) {
      const near = pulses.filter(({ timeSeconds }) => Math.abs(timeSeconds - truth.timeSeconds) < 0.5);
      const [{ snr = 0, timeSeconds, widthSeconds } = {}] = near;
      results.push({
        found: near.length,
        recovered: snr / truth.snr,
        widthsOff: Math.abs(timeSeconds - truth.timeSeconds) / widthSeconds,
      });
    }
  }
  return results;
}

/** Every candidate's stated number of false alarms, from so many searches of pure noise. */
export async function searchNoise(folder, count, sky, dm) {
  const stated = { periodic: [], pulses: [] };
  for (let seed = 0; seed < count; seed++) {
    const set = [
      "singlepulse_plot_SNR=4.5",
      "singlepulse_threshold=4.5",
      "lo_accel_sigma=0",
      "hi_accel_sigma=1",
      "max_cands_to_fold=0",
    ];
    const found = await search(folder, { ...BAND, ...sky, seed: 1000 + seed }, dm, set);
    for (const kind of ["periodic", "pulses"]) stated[kind].push(...found[kind].map(({ falseAlarms }) => falseAlarms));
  }
  return stated;
}

export const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
export const rms = (values) => Math.sqrt(mean(values.map((value) => value * value)));
