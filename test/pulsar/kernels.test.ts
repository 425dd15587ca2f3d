import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openRecording } from "../../src/engine/pulsar/beams.js";
import { findPlanePeaks } from "../../src/kernels/radio/acceleration.js";
import { fastLength, RealFft } from "../../src/kernels/radio/fft.js";
import { radio } from "../../src/kernels/radio/module.js";
import { barycentricClock, copyEvenly, steadyClock } from "../../src/science/pulsar/clock.js";
import { Dedisperser } from "../../src/science/pulsar/dedisperse.js";
import { Line } from "../../src/science/pulsar/lines.js";
import { computePlan, defaultDmRange, palfaPlan } from "../../src/science/pulsar/plan.js";
import { sweepPerDm } from "../../src/science/pulsar/recording.js";
import { powerForSigma, sigmaOfPower } from "../../src/science/pulsar/significance.js";
import { amplitudesOf, makeSpectrum } from "../../src/science/pulsar/spectrum.js";
import { Random } from "../../src/simulate/random.js";
import { lacks, python, scratch } from "../support/environment.js";
import { band, mismatch, plainMask, simulated } from "./support.js";

const noise = (length, seed = 1) => {
  const random = new Random(seed);
  return new Float32Array(length).map(() => random.normal());
};

test.skipIf(lacks("python:astropy"))("the FFT is numpy's, at lengths with every radix", () => {
  const lengths = [32, 96, 160, 1024, 2048, 7200, 24_000];
  const path = join(scratch(), "noise");
  writeFileSync(path, noise(24_000));
  const expected = python(
    `x = np.fromfile(args[0], "f4").astype(float)
result = [np.fft.rfft(x[:n])[:-1].view(float) for n in ${JSON.stringify(lengths)}]`,
    path,
  );
  for (const [i, length] of lengths.entries()) {
    radio.reset();
    const fft = new RealFft(length);
    const address = radio.place(noise(length));
    fft.transform(address);
    expect(mismatch([...radio.floats(address, length)], expected[i]), `${length}`).toBeLessThan(2e-6);
  }
  expect([1, 33, 4097, 530_000, 2 ** 22].map(fastLength)).toEqual([32, 64, 4320, 540_000, 2 ** 22]);
});

test("sigma reproduces PRESTO's check values", () => {
  const checks = [
    [20, 1, 1, 5.87916],
    [20, 1, 1e6, 2.86855],
    [50, 8, 1, 7.48923],
    [50, 8, 1e6, 5.39303],
    [100, 16, 1e5, 9.37868],
    [1000, 4, 1e6, 43.87619],
  ];
  for (const [power, harmonics, trials, sigma] of checks) {
    expect(sigmaOfPower(power, harmonics, trials)).toBeCloseTo(sigma, 3);
    expect(powerForSigma(sigma, harmonics, trials) / power).toBeCloseTo(1, 4);
  }
});

test("a drifting line is found where it was put, with its power, whether or not the plane is kept", () => {
  const [length, r, z, power] = [1 << 19, 150_000.5, -22, 400];
  const values = noise(length).map((value, i) => {
    const time = (i + 0.5) / length - 0.5;
    const turns = r * time + (z * time * time) / 2;
    return value + Math.sqrt((4 * power) / length) * (Math.cos(2 * Math.PI * turns) + Math.cos(Math.PI * turns));
  });
  const spectrum = makeSpectrum(values, 1e-4, steadyClock(1), []);
  const search = { spectrum: spectrum.address, firstBin: 1, lastBin: spectrum.bins, zmax: 30, thresholds: [40, 45] };
  for (const maxPlaneBytes of [undefined, 0]) {
    const [best] = findPlanePeaks({ ...search, maxPlaneBytes }).sort((a, b) => b.power - a.power);
    expect(best.powers).toHaveLength(2);
    expect(Math.abs(best.r - r / 2)).toBeLessThan(0.3);
    expect(Math.abs(best.z - z / 2)).toBeLessThan(1.5);
  }
  const measured = new Line(amplitudesOf(spectrum)).power(r, z);
  expect(Math.abs(measured - power)).toBeLessThan(3 * Math.sqrt(2 * power));
});

test("whitening leaves red noise with a power of 1 at every frequency", () => {
  let walk = 0;
  const steps = noise(1 << 17, 2);
  const values = noise(1 << 17).map((value, i) => {
    walk += 0.05 * steps[i];
    return 1e6 + value + walk;
  });
  const amplitudes = amplitudesOf(makeSpectrum(values, 1e-3, steadyClock(1), []));
  for (const [first, last, tolerance] of [
    [20, 300, 0.25],
    [300, 3000, 0.1],
    [3000, 65_000, 0.02],
  ]) {
    const power = amplitudes.subarray(2 * first, 2 * last).reduce((sum, value) => sum + value * value, 0);
    expect(Math.abs(power / (last - first) - 1)).toBeLessThan(tolerance);
  }
});

test("the clock's curvature is taken out of a series", () => {
  const [length, seconds, r] = [1 << 16, 3600, 5000];
  const lead = (time) => 1e-4 * time + 4e-7 * time * time;
  const clock = barycentricClock(60_000, seconds, (mjd) => lead((mjd - 60_000) * 86_400));
  const values = new Float32Array(length).map((_, i) => {
    const time = (seconds * i) / length;
    return Math.cos((2 * Math.PI * r * (time + lead(time))) / seconds / clock.rate);
  });
  const even = new Float32Array(length);
  copyEvenly(values, even, clock, seconds / length);
  const match = (series) =>
    (2 * series.reduce((sum, value, i) => sum + value * Math.cos((2 * Math.PI * r * i) / length), 0)) / length;
  expect(Math.abs(match(values))).toBeLessThan(0.3);
  expect(match(even)).toBeGreaterThan(0.95);
});

test.skipIf(lacks("python:astropy"))(
  "dedispersion is numpy's shift-and-add, and sub-bands lose little of a pulse",
  () => {
    const bursts = [{ timeSeconds: 1, dm: 203, widthSeconds: 0.002, snr: 300 }];
    const path = simulated({ frequenciesMHz: band(192, 1200, 1.5), samples: 5000, bursts });
    const { recording } = openRecording(path);
    const dms = [190, 195, 200, 203, 210];
    const expected = python(
      `x = np.fromfile(args[0], "u1")[-5000 * 192:].reshape(-1, 192).T - 127.5
f = 1200 + 1.5 * np.arange(192)
x = np.pad(x, ((0, 0), (0, 1000)))
result = [sum(row[d:d + 5000] for row, d in zip(x, np.rint(dm / 0.000241 * (f**-2 - f[-1]**-2) / 5e-4).astype(int))) for dm in ${JSON.stringify(dms)}]`,
      path,
    );
    const mask = plainMask(recording);
    mask.levels.fill(127.5);
    const run = (subbands, downsample, own = dms) =>
      [...new Dedisperser({ recording, mask }).batches({ dms: own, downsample, subbandDm: 200 }, subbands, [])][0].map(
        ({ values }) => [...values],
      );
    expect(mismatch(run(Infinity, 1), expected)).toBeLessThan(1e-5);
    const threes = expected[2].flatMap((_, i, all) => (i % 3 === 2 ? [all[i - 2] + all[i - 1] + all[i]] : []));
    expect(mismatch(run(24, 3, [200]), threes)).toBeLessThan(1e-5);
    expect(Math.max(...run(48, 1)[3]) / Math.max(...expected[3])).toBeGreaterThan(0.97);
    // At a fortieth of the level, the sub-bands are summed as 16-bit integers.
    mask.weights.fill(1 / 40);
    const error = mismatch(
      run(Infinity, 1).map((series) => series.map((value) => 40 * value)),
      expected,
    );
    expect(error).toBeGreaterThan(1e-5);
    expect(error).toBeLessThan(3e-3);
  },
);

test("PALFA's plans have their published trials", () => {
  const [mock, wapp] = ["mock", "wapp"].map((name) => palfaPlan(name).flatMap(({ dms }) => dms));
  expect([mock.length, mock.at(-1), wapp.length, wapp.at(-1)]).toEqual([4188, 1065.4, 1140, 1715.2]);
});

test.each([
  ["Mock", band(960, 1536.5, -0.336), 65.476e-6],
  ["a low band", band(2048, 190, -0.03), 5e-4],
  ["a wide band", band(832, 4030, -4), 512e-6],
  ["microseconds", band(64, 1780, -12.5), 2e-6],
])("a computed plan for %s leaves no DM smeared by much more than it must be", (_, mhz, sampleSeconds) => {
  const channelWidthMHz = mhz[0] - mhz[1];
  const sampling = {
    frequenciesMHz: Float64Array.from(mhz),
    channelWidthMHz,
    sampleSeconds,
    samples: 1 << 22,
    coherentDm: 0,
  };
  const range = defaultDmRange(sampling, 0.1);
  const trials = computePlan(sampling, range, 1e5).flatMap(({ dms, downsample }) =>
    dms.map((dm) => ({ dm, downsample })),
  );
  expect(trials[0].dm).toBe(0);
  expect(trials.at(-1).dm).toBeGreaterThan(0.99 * range[1]);
  const smeared = trials.slice(1).filter(({ dm, downsample }, i) => {
    const least = Math.hypot(
      Math.max(sampleSeconds, 25e-6),
      (8.3e3 * dm * channelWidthMHz) / mhz[mhz.length >> 1] ** 3,
    );
    const between = ((dm - trials[i].dm) / 2) * sweepPerDm(sampling);
    return !(between > 0 && between < 1.1 * least && downsample * sampleSeconds < 1.1 * least);
  });
  expect(smeared).toEqual([]);
});
