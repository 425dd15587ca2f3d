// Monte Carlo: residual over uncertainty must scatter by 1, within 10%, for every tool and for chains of them.
import { describe, expect, it } from "vitest";
import { Header } from "../../src/array/header.js";
import { Random } from "../../src/simulate/random.js";
import {
  binSpectrum,
  correctExtinction,
  divideSpectra,
  measureGradient,
  measureVelocity,
  resampleSpectrum,
  spliceSpectra,
  stackSpectra,
} from "../../src/spectra.js";
import { average, grid, noisy, pulls, rms, star } from "./support.js";

const sloped = (at) => 1 + 1.2e-4 * (at - 6000);
const noise = (at) => 0.03 + 0.04 * ((at - 6000) / 1500) ** 2;
const PIXELS = grid(4500, 3, 1001);

function expectHonest(values, bias = 0.1) {
  expect(values.length).toBeGreaterThanOrEqual(300);
  expect(Math.abs(rms(values) - 1)).toBeLessThan(0.1);
  expect(Math.abs(average(values))).toBeLessThan(bias);
}

function repeated(times, trial) {
  const random = new Random(11);
  return Array.from({ length: times }, () => trial(random)).flat();
}

describe("stack", () => {
  const exposures = (random, levels, { dither = 0, stated = 1 } = {}) =>
    levels.map((level, k) => {
      const exposure = noisy(
        random,
        PIXELS.map((at) => at + k * dither),
        (at) => level * sloped(at),
        (at) => noise(at) * (1 + (k % 3) / 2),
      );
      return { ...exposure, uncertainty: stated ? exposure.uncertainty.map((sigma) => sigma * stated) : undefined };
    });

  it.each([
    ["median", [1, 1.3]],
    ["median", [1, 1.3, 0.8]],
    ["median", [1, 1.3, 0.8, 2, 0.6, 1, 1.1, 0.9]],
    ["mean", [1, 1.3, 0.8, 2]],
  ])("the %s of levels %j", (method, levels) => {
    expectHonest(repeated(6, (random) => pulls(stackSpectra(exposures(random, levels), { method }), sloped)));
  });

  it.each(["median", "mean"])("the %s of spectra on different grids", (method) => {
    expectHonest(
      repeated(4, (random) =>
        pulls(stackSpectra(exposures(random, [1, 1.3, 0.8, 1], { dither: 1.3 }), { method }), sloped),
      ),
    );
  });

  it.each(["median", "mean"])("the %s of exposures that slit losses have tilted", (method) => {
    const values = repeated(150, (random) => {
      const tilted = (tilt) => noisy(random, grid(4500, 30, 101), (at) => sloped(at) + tilt * (at - 6000), 0.01);
      const spectra = Array.from({ length: 16 }, () => tilted(2e-5 * random.normal()));
      return pulls(stackSpectra(spectra, { method, scaleAtAngstrom: false }), sloped);
    });
    expectHonest(values, 0.2);
  });

  it("the sum", () => {
    const sum = (random) => stackSpectra(exposures(random, [1, 2, 0.5], { dither: 1.3 }), { method: "sum" });
    expectHonest(repeated(3, (random) => pulls(sum(random), (at) => 3.5 * sloped(at))));
  });

  it.each([0.5, 0])("errors that are stated %d times their size are mended from the scatter", (stated) => {
    expectHonest(
      repeated(6, (random) => pulls(stackSpectra(exposures(random, [1, 1.3, 0.8, 1, 1], { stated })), sloped)),
    );
  });
});

describe("one spectrum", () => {
  const one = (random) => noisy(random, PIXELS, sloped, noise);

  it.each([{ factor: 7 }, { factor: 7, method: "median" }, { factor: 3, method: "median" }, { widthAngstrom: 20 }])(
    "bin %j",
    (options) => {
      expectHonest(repeated(10, (random) => pulls(binSpectrum(one(random), options), sloped)));
    },
  );

  it.each([3, 1.1, 7.7])("resampling to %d Angstrom, and binning that", (step) => {
    const moved = (random) => resampleSpectrum(one(random), grid(4511.5, step, Math.floor(2950 / step)));
    expectHonest(repeated(3, (random) => pulls(moved(random), sloped)));
    expectHonest(repeated(20, (random) => pulls(binSpectrum(moved(random), { factor: 12 }), sloped)));
  });

  it("extinct", () => {
    const header = Header.from({ AIRMASS: 2, OBSERVAT: "Gemini-North" });
    const { flux: truth } = correctExtinction(noisy(new Random(1), PIXELS, sloped, 1e-12, { header }));
    expectHonest(
      repeated(2, (random) =>
        pulls(correctExtinction({ ...one(random), header }), (at) => truth[Math.round((at - 4500) / 3)]),
      ),
    );
  });

  it("splice, within the overlap and beside it", () => {
    const spliced = (random) =>
      spliceSpectra([
        noisy(random, grid(4500, 2, 1000), sloped, noise),
        noisy(random, grid(5501, 5, 400), sloped, 0.02),
      ]);
    const inside = (within) =>
      repeated(4, (random) => {
        const whole = spliced(random);
        return pulls(
          {
            ...whole,
            mask: whole.mask.map((bits, i) => bits | Number(Math.abs(whole.wavelength[i] - 6000) < 500 !== within)),
          },
          sloped,
        );
      });
    expectHonest(inside(true));
    expectHonest(inside(false));
  });
});

describe("reflectance", () => {
  const sun = star(4400, 7600, 9, 60);
  const SHORT = grid(5100, 6, 301);

  it("divide", () => {
    const ratio = (random) =>
      divideSpectra(
        noisy(random, PIXELS, (at) => 2 * sloped(at), noise),
        noisy(random, grid(4490, 3, 1010), () => 2, 0.05),
        { shiftAngstrom: 0.8 },
      );
    expectHonest(repeated(3, (random) => pulls(ratio(random), sloped)));
  });

  it("an injected slope of 12% per 100 nm comes back through stack, divide, bin and gradient", () => {
    const values = repeated(300, (random) => {
      const stack = (truth, sigma) =>
        stackSpectra(
          [0, 2.5, 4].map((dither) =>
            noisy(
              random,
              SHORT.map((at) => at + dither),
              truth,
              sigma,
            ),
          ),
          { method: "mean" },
        );
      const ratio = divideSpectra(
        stack((at) => 0.7 * sun(at) * sloped(at), 0.05),
        stack((at) => 40 * sun(at + 3), 1),
        { shiftAngstrom: 3 },
      );
      const { gradient, uncertainty } = measureGradient(binSpectrum(ratio, { factor: 5 }), { referenceAngstrom: 6000 });
      return (gradient - 12) / uncertainty;
    });
    expectHonest(values, 0.2);
  });

  it("the gradient's error covers slit losses that tilt each exposure", () => {
    const values = repeated(300, (random) => {
      const exposures = Array.from({ length: 16 }, () => {
        const tilt = 3e-5 * random.normal();
        return noisy(random, grid(4500, 30, 101), (at) => sloped(at) + tilt * (at - 6000), 0.03);
      });
      const { gradient, uncertainty } = measureGradient(stackSpectra(exposures, { method: "mean" }));
      return (gradient - 12) / uncertainty;
    });
    expectHonest(values, 0.2);
  });

  it("a measured shift", () => {
    const values = repeated(300, (random) => {
      const shift = random.uniform(-20, 20);
      const { header } = divideSpectra(
        noisy(random, SHORT, (at) => sun(at) * sloped(at), 0.04),
        noisy(random, SHORT, (at) => sun(at + shift), 0.015),
        { shiftAngstrom: "measure" },
      );
      return (header.number("DIVSHIFT") - shift) / header.number("DIVSHERR");
    });
    expectHonest(values, 0.2);
  });
});

describe("radial velocity", () => {
  const lines = star(4950, 5150, 0.2, 1.2);

  it.each([
    ["a model with fine pixels", 0.04, 0],
    ["an equally noisy spectrum", 0.1, 0.05],
  ])("against %s", (_, step, sigma) => {
    const model = {
      ...noisy(new Random(1), grid(4995, step, Math.round(35 / step)), lines, 1e-12),
      uncertainty: undefined,
    };
    const values = repeated(300, (random) => {
      const velocity = random.uniform(-150, 150);
      const spectrum = noisy(
        random,
        grid(5000, 0.1, 250),
        (at) => (1 + (at - 5000) / 200) * lines(at / (1 + velocity / 299792.458)),
        0.05,
      );
      const template = sigma ? noisy(random, Array.from(model.wavelength), lines, sigma) : model;
      const { velocityKmS, uncertaintyKmS } = measureVelocity(spectrum, template, { limitKmS: 200 });
      return (velocityKmS - velocity) / uncertaintyKmS;
    });
    expectHonest(values, 0.2);
  });
});
