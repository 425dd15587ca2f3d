import { expectFigure } from "../harness.js";
import { injectBursts, injectPulsars, mean, rms, searchNoise } from "../pulsar-trials.js";

const ONE_SERIES = { frequenciesMHz: [1400], samples: 1 << 16 };

export default async function pulsarStatistics(folder) {
  const pulsars = await injectPulsars(folder, 150);
  expectFigure(
    "150 pulsars: worst miss of the fundamental, in turns",
    Math.max(...pulsars.map(({ turnsOff }) => turnsOff)),
    { atMost: 0.1 },
  );
  expectFigure("mean share of the ideal signal-to-noise", mean(pulsars.map(({ recovered }) => recovered)), {
    atLeast: 0.9,
  });
  for (const name of ["period", "derivative", "dm"]) {
    const scatter = rms(pulsars.map((each) => each[name]));
    expectFigure(`${name} misses over errors scatter by ${scatter.toFixed(2)}; from 1`, Math.abs(scatter - 1), {
      atMost: 0.15,
    });
  }
  const bursts = await injectBursts(folder, 20);
  expectFigure("120 bursts: share listed exactly once", mean(bursts.map(({ found }) => Number(found === 1))), {
    atLeast: 1,
  });
  expectFigure("mean share of the ideal signal-to-noise", mean(bursts.map(({ recovered }) => recovered)), {
    atLeast: 0.9,
  });
  for (const [label, count, sky, dm] of [
    ["series", 300, ONE_SERIES, undefined],
    ["filterbanks", 20, {}, [0, 100]],
  ]) {
    const stated = await searchNoise(folder, count, sky, dm);
    for (const [kind, level] of [
      ["periodic", 0.3],
      ["pulses", 0.3],
    ]) {
      const seen = stated[kind].filter((expected) => expected <= level).length;
      const allowed = level * count + 3 * Math.sqrt(level * count);
      expectFigure(`${count} noise ${label}: ${kind} with falseAlarms up to ${level}`, seen, { atMost: allowed });
    }
  }
}
