import { describe, expect, test } from "vitest";
import { injectBursts, injectPulsars, mean, rms, searchNoise } from "../../bench/pulsar-trials.js";
import { isSignificant } from "../../src/engine/pulsar/results.js";
import { Random } from "../../src/simulate/random.js";
import { scratch } from "../support/environment.js";
import { band, messages, search, simulated } from "./support.js";

const QUICK = ["hi_accel=false", "dm=0:150"];
const SERIES = { frequenciesMHz: [1400], sampleSeconds: 1e-4, samples: 1 << 18 };
const periods = ({ periodic }) =>
  periodic.filter(isSignificant).map(({ periodSeconds }) => Number(periodSeconds.toPrecision(4)));

/** A pulsar whose pulses vary in height and phase, as real ones do. */
function pulseTrain(period, dm, widthSeconds, snr) {
  const random = new Random(4);
  return Array.from({ length: Math.floor(14.7 / period) }, (_, turn) => ({
    timeSeconds: (turn + 0.3) * period + 0.2 * widthSeconds * random.normal(),
    snr: snr * Math.exp(0.6 * random.normal()),
    dm,
    widthSeconds,
  }));
}

describe("statistics", () => {
  test("pulsars come back with 90% of their signal-to-noise, and errors that fit their misses", async () => {
    const found = await injectPulsars(scratch(), 30);
    expect(Math.max(...found.map(({ turnsOff }) => turnsOff))).toBeLessThan(0.1);
    expect(mean(found.map(({ recovered }) => recovered))).toBeGreaterThanOrEqual(0.9);
    const scatter = rms(found.flatMap(({ period, derivative, dm }) => [period, derivative, dm]));
    expect(Math.abs(scatter - 1)).toBeLessThan(0.22);
  });

  test("bursts come back once each, with 90% of their signal-to-noise", async () => {
    const found = await injectBursts(scratch(), 4);
    expect(found.filter((burst) => burst.found !== 1 || burst.widthsOff > 0.5)).toEqual([]);
    expect(mean(found.map(({ recovered }) => recovered))).toBeGreaterThanOrEqual(0.9);
  });

  test("pure noise gives as many candidates as their false-alarm figures allow, and no more", async () => {
    const stated = await searchNoise(scratch(), 50, { frequenciesMHz: [1400], samples: 1 << 16 });
    for (const kind of ["periodic", "pulses"]) {
      const seen = stated[kind].filter((expected) => expected <= 0.5).length;
      expect(seen, kind).toBeLessThan(25 + 3 * 5);
      expect(seen, kind).toBeGreaterThan(3);
      expect(Math.min(...stated[kind]), kind).toBeGreaterThan(1e-4);
    }
  });
});

describe("periodic signals", () => {
  test("a binary millisecond pulsar that zmax 0 misses is found at zmax 50", async () => {
    const pulsars = [{ periodSeconds: 0.00231, dm: 0, duty: 0.25, snr: 14, z: 23 }];
    const path = simulated({ ...SERIES, pulsars }, { bits: 32, cards: { refdm: 40 } });
    const isIt = ({ periodSeconds }) => Math.abs(periodSeconds / 0.00231 - 1) < 2e-3;
    expect((await search(path, "hi_accel=false")).periodic.filter(isIt)).toEqual([]);
    const [best, ...others] = (await search(path)).periodic;
    expect(Math.abs(best.periodSeconds - 0.00231)).toBeLessThan(4 * best.periodErrorSeconds);
    expect(Math.abs(best.periodDerivative + 23 * (0.00231 / 26.2144) ** 2)).toBeLessThan(
      4 * best.periodDerivativeError,
    );
    expect(best.sigma).toBeGreaterThan(9);
    expect(others.filter(isSignificant)).toEqual([]);
  });

  test.each([1, 2, 3])("a very narrow pulse is reported at its fundamental (seed %i)", async (seed) => {
    const pulsars = [{ periodSeconds: 1.1 + 0.13 * seed, dm: 0, duty: 0.002, snr: 90 }];
    expect(periods(await search(simulated({ ...SERIES, seed, pulsars }), "singlepulse=false"))).toEqual([
      Number(pulsars[0].periodSeconds.toPrecision(4)),
    ]);
  });

  test("a bright pulsar is not masked or clipped, and leaves room for a faint one", async () => {
    const bursts = pulseTrain(0.3571, 26.8, 0.006, 120);
    const found = await search(
      simulated({ bursts, pulsars: [{ periodSeconds: 0.00731, dm: 55, duty: 0.15, snr: 25 }] }, { bits: 32 }),
      ...QUICK,
    );
    expect(periods(found)).toEqual([0.3571, 0.00731]);
    expect(found.periodic[0].dm).toBeCloseTo(26.8, 0);
    expect(found.diagnostics["RFI mask percentage"]).toBe(0);
    expect(found.pulses).toHaveLength(bursts.length);
    expect(found.pulses[0].snr / Math.max(...bursts.map(({ snr }) => snr))).toBeGreaterThan(0.85);
  });

  test("a nearby pulsar is kept, with a note, in a band too narrow to measure its DM", async () => {
    const path = simulated(
      { frequenciesMHz: band(16, 1400, 0.5), bursts: pulseTrain(0.2265, 3.2, 0.007, 8) },
      { bits: 2 },
    );
    const { periodic, pulses } = await search(path, "hi_accel=false");
    expect(periodic[0]).toMatchObject({
      periodSeconds: expect.closeTo(0.2265, 4),
      note: expect.stringMatching(/cannot be told from zero/),
    });
    expect(pulses.length).toBeGreaterThan(20);
  });

  test("a pulsar at the mains' frequency is told from the mains by its dispersion", async () => {
    const found = await search(
      simulated({ pulsars: [{ periodSeconds: 0.01998, dm: 9, duty: 0.25, snr: 60 }] }),
      "hi_accel=false",
      "dm=0:30",
    );
    expect(periods(found)).toEqual([0.01998]);
    expect(messages(found)).not.toMatch(/mains/);
  });

  test("one bit, at low frequency and rising", async () => {
    const pulsars = [{ periodSeconds: 0.337, dm: 12.44, duty: 0.04, snr: 40 }];
    const path = simulated(
      { frequenciesMHz: band(64, 140, 0.2), sampleSeconds: 2e-3, samples: 8000, pulsars },
      { bits: 1 },
    );
    const [best] = (await search(path, "hi_accel=false", "dm=0:30")).periodic;
    expect([best.periodSeconds, best.dm]).toEqual([expect.closeTo(0.337, 3), expect.closeTo(12.44, 1)]);
  });

  test("without sub-bands, or folding the series, the result is the same pulsar", async () => {
    const path = simulated({
      frequenciesMHz: band(128, 1500, -2),
      samples: 10_000,
      pulsars: [{ periodSeconds: 0.0331, dm: 57, duty: 0.05, snr: 30 }],
    });
    const [best] = (await search(path, "dm=50:65", "use_subbands=false", "fold_rawdata=false", "hi_accel=false"))
      .periodic;
    expect([best.periodSeconds, Math.abs(best.dm - 57) < 1, best.folded, best.dmError]).toEqual([
      expect.closeTo(0.0331, 5),
      true,
      true,
      undefined,
    ]);
  });
});

describe("interference and bursts", () => {
  const random = new Random(5);
  const ALL = [0, Infinity];
  const spikes = Array.from({ length: 40 }, (_, i) => {
    const [start, low] = [random.uniform(0, 15), random.uniform(1250, 1480)];
    const seconds = [start, start + random.logUniform(0.0005, 0.03)];
    return {
      band: i % 2 ? ALL : [low, low + random.logUniform(8, 100)],
      amplitude: random.logUniform(1, 8),
      hz: 0,
      seconds,
    };
  });
  const transmitters = [
    ...spikes,
    { band: ALL, amplitude: 0.1, hz: 50.02 },
    { band: ALL, amplitude: 0.06, hz: 28.76 },
    { band: [1300, 1320], amplitude: 0.3, hz: 7.1 },
    { band: [1400, 1430], amplitude: 4, seconds: [3, 6] },
  ];
  const sky = {
    transmitters,
    pulsars: [{ periodSeconds: 0.04621, dm: 62.4, duty: 0.06, snr: 25 }],
    bursts: [{ timeSeconds: 11, dm: 120, widthSeconds: 0.003, snr: 18 }],
  };

  test.each(["0:150", "50:150"])("in strong interference, DMs %s give the pulsar and the burst alone", async (dm) => {
    const found = await search(simulated(sky), "hi_accel=false", `dm=${dm}`);
    expect(periods(found)).toEqual([0.04621]);
    expect(found.pulses.filter(isSignificant)).toMatchObject([
      { timeSeconds: expect.closeTo(11, 2), dm: expect.closeTo(120, -1) },
    ]);
    expect(found.rejected.periodic.map(({ periodSeconds }) => Math.round(1 / periodSeconds))).toContain(29);
    expect(messages(found)).toMatch(/50 Hz mains/);
  });

  test("a repeater's bursts are each listed once: very bright, faint, narrow in band, close together, and at the end", async () => {
    const bursts = [
      { timeSeconds: 2, snr: 900 },
      { timeSeconds: 5, snr: 30, band: [1300, 1370] },
      { timeSeconds: 8, snr: 100 },
      { timeSeconds: 8.03, snr: 20 },
      { timeSeconds: 11, snr: 12, widthSeconds: 0.04 },
      { timeSeconds: 14.7, snr: 25 },
    ].map((burst) => ({ dm: 560, widthSeconds: 0.003, ...burst }));
    const found = await search(
      simulated({ frequenciesMHz: band(64, 1500, -4), bursts }, { bits: 32 }),
      "hi_accel=false",
    );
    const times = found.pulses.filter(isSignificant).map(({ timeSeconds }) => timeSeconds);
    expect(times.sort((a, b) => a - b)).toEqual(bursts.map(({ timeSeconds }) => expect.closeTo(timeSeconds, 1.5)));
    expect(found.pulses[0]).toMatchObject({ dm: expect.closeTo(560, 0), snr: expect.closeTo(850, -2) });
    expect(periods(found)).toEqual([]);
  });

  test.each([
    { widthSeconds: 0.01, snr: 400 },
    { widthSeconds: 0.006, snr: 300, band: [1300, 1380] },
  ])("a bright burst in a file cut tightly round it is not masked: %o", async (burst) => {
    const path = simulated({
      frequenciesMHz: band(128, 1500, -2),
      samples: 1400,
      bursts: [{ timeSeconds: 0.1, dm: 500, ...burst }],
    });
    const { pulses, diagnostics } = await search(path, "periodicity=false");
    expect(pulses.filter(isSignificant)).toMatchObject([{ dm: expect.closeTo(500, -1) }]);
    expect(pulses[0].snr / burst.snr).toBeGreaterThan(burst.band ? 0.45 : 0.8);
    expect(diagnostics["RFI mask percentage"]).toBeLessThan(1);
  });

  test("a bright pulsar is found in a file of a few turns", async () => {
    const path = simulated({ samples: 9000, bursts: pulseTrain(0.7145, 26.8, 0.008, 60) });
    expect((await search(path, "dm=0:60")).periodic[0]).toMatchObject({
      periodSeconds: expect.closeTo(0.7145, 2),
      dm: expect.closeTo(26.8, -0.5),
    });
  });

  test("a wandering baseline costs a narrow burst little, and gives no pulses of its own", async () => {
    const steps = new Random(6);
    let level = 0;
    const spoil = (block) => {
      for (let i = 0; i < block.length; i++) {
        if (i % 32 === 0) level += 0.005 * steps.normal();
        block[i] += level;
      }
    };
    const bursts = [{ timeSeconds: 7, dm: 30, widthSeconds: 0.002, snr: 20 }];
    const { pulses } = await search(simulated({ bursts }, { bits: 32, spoil }), "periodicity=false");
    expect(pulses.filter(isSignificant)).toMatchObject([{ timeSeconds: expect.closeTo(7, 2) }]);
    expect(pulses[0].snr).toBeGreaterThan(15);
  });

  test("dropouts, dead channels and samples that are not numbers give no candidate", async () => {
    const spoil = (block, first) => {
      for (let i = 0; i < block.length; i++) {
        const [sample, channel] = [first + (i >> 5), i & 31];
        if (sample > 20_000) block[i] += 0.5;
        if (channel === 3 || (sample > 9000 && sample < 9040)) block[i] = -33;
        if (channel === 9 && sample % 1000 === 7) block[i] = NaN;
      }
    };
    const found = await search(simulated({}, { bits: 32, spoil }), ...QUICK);
    expect([...found.periodic, ...found.pulses].filter(isSignificant)).toEqual([]);
    expect(found.diagnostics["Percent without data"]).toBeGreaterThan(3);
  });
});
