import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Header } from "../../src/array/header.js";
import { fft, inverseFft } from "../../src/numerics/fft.js";
import { Random } from "../../src/simulate/random.js";
import {
  binSpectrum,
  convertSpectrum,
  correctExtinction,
  createSpectrum,
  divideSpectra,
  flagSpectrum,
  measureGradient,
  measureVelocity,
  resampleSpectrum,
  spliceSpectra,
  stackSpectra,
} from "../../src/spectra.js";
import { average, fileWith, grid, noisy, star, worstDifference } from "./support.js";

const PIXELS = grid(5000, 2, 400);
const flat = (seed, level = 1, more = {}, sigma = 0.02) =>
  noisy(new Random(seed), PIXELS, () => level, sigma * level, more);
const exact = (wavelength, truth, more = {}) => createSpectrum({ wavelength, flux: wavelength.map(truth), ...more });
const total = (values) => values.reduce((sum, value) => sum + value, 0);

it("the FFT is the plain sum, and its inverse undoes it", () => {
  const random = new Random(1);
  const [x, y] = [0, 1].map(() => Float64Array.from({ length: 16 }, () => random.normal()));
  const [real, imaginary] = [x.slice(), y.slice()];
  fft(real, imaginary);
  const turn = (n) => (-2 * Math.PI * 3 * n) / 16;
  expect(real[3]).toBeCloseTo(total(x.map((_, n) => x[n] * Math.cos(turn(n)) - y[n] * Math.sin(turn(n)))), 12);
  expect(imaginary[3]).toBeCloseTo(total(x.map((_, n) => x[n] * Math.sin(turn(n)) + y[n] * Math.cos(turn(n)))), 12);
  inverseFft(real, imaginary);
  expect(worstDifference([...real, ...imaginary], [...x, ...y])).toBeLessThan(1e-12);
});

describe("resampling", () => {
  it("conserves a line's counts, or its integral, on any grid", () => {
    const line = (at) => Math.exp(-0.5 * ((at - 5400) / 3) ** 2);
    const property = fc.property(
      fc.double({ min: 0.3, max: 30, noNaN: true }),
      fc.double({ min: 0, max: 30, noNaN: true }),
      (step, offset) => {
        const onto = grid(5200 + offset, step, Math.ceil(400 / step));
        const [counts, density] = ["electron", "erg/s/cm2/A"].map((unit) =>
          total(resampleSpectrum(exact(PIXELS, line, { unit }), onto).flux),
        );
        expect(counts).toBeCloseTo(total(PIXELS.map(line)), 7);
        expect(density * step).toBeCloseTo(2 * total(PIXELS.map(line)), 7);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it("invents nothing in a gap, beyond the ends or under a flag", () => {
    const gapped = exact([...grid(5000, 2, 50), ...grid(5300, 2, 50)], (at) => (at === 5020 ? 1e6 : 1));
    const result = resampleSpectrum(flagSpectrum(gapped, { bad: [[5019, 5021]] }), grid(4991, 2, 220));
    const good = [...result.wavelength].filter((_, i) => result.mask[i] === 0);
    expect(good).toEqual([...grid(5001, 2, 9), ...grid(5023, 2, 38), ...grid(5301, 2, 49)]);
    expect(result.flux.every((value, i) => result.mask[i] || Math.abs(value - 1) < 1e-12)).toBe(true);
  });
});

describe("stack", () => {
  it("the median is seeded, and sheds a cosmic ray that the mean keeps", () => {
    const spectra = [1, 2, 3, 4, 5].map((seed) => flat(seed, seed));
    spectra[2].flux[100] = 300;
    expect(stackSpectra(spectra).flux).toEqual(stackSpectra(spectra).flux);
    expect(stackSpectra(spectra, { seed: 2 }).flux).not.toEqual(stackSpectra(spectra).flux);
    expect(stackSpectra(spectra).flux[100]).toBeCloseTo(1, 1);
    expect(stackSpectra(spectra, { method: "mean" }).flux[100]).toBeGreaterThan(10);
  });

  it("the mean and the sum are the textbook's, and flags are honoured", () => {
    const [a, b] = [
      [10, 3, 0],
      [15, 4, 8],
    ].map(([flux, sigma, bits]) =>
      createSpectrum({
        wavelength: [5000, 5001, 5002],
        flux: [flux, flux, flux],
        uncertainty: [sigma, sigma, sigma],
        mask: [0, bits, 0],
      }),
    );
    const mean = stackSpectra([a, b], { method: "mean", scaleAtAngstrom: false });
    expect(worstDifference([...mean.flux, ...mean.uncertainty], [11.8, 10, 11.8, 2.4, 3, 2.4])).toBeLessThan(1e-12);
    const sum = stackSpectra([a, b], { method: "sum" });
    expect([sum.flux[0], sum.uncertainty[0], ...sum.mask]).toEqual([25, 5, 0, 8, 0]);
  });

  it("converts units and media, and leaves its inputs as they were", () => {
    const spectra = [
      flat(1, 1e-15, { unit: "erg/s/cm2/A" }),
      convertSpectrum(flat(2, 1e-15, { unit: "erg/s/cm2/A" }), { unit: "mJy", medium: "vacuum" }),
    ];
    // 1e-15 erg/s/cm2/A at 5000 Angstrom is 0.834 mJy, and that wavelength is 5001.39 in vacuum.
    expect(spectra[1].uncertainty[0] / 0.02).toBeCloseTo(0.8344, 3);
    expect(spectra[1].wavelength[0]).toBeCloseTo(5001.39, 2);
    const before = JSON.stringify(spectra);
    const stack = stackSpectra(spectra, { scaleAtAngstrom: false });
    expect(average(stack.flux) / 1e-15).toBeCloseTo(1, 2);
    expect(stack.correlation).toBeUndefined();
    expect(JSON.stringify(spectra)).toBe(before);
  });

  it("inherits the worst verdict", () => {
    const spectra = ["good", "doubtful"].map((VERDICT, k) => flat(k, 1, { header: Header.from({ VERDICT }) }));
    const results = [stackSpectra(spectra), spliceSpectra(spectra), divideSpectra(...spectra)];
    expect(results.map(({ header }) => header.get("VERDICT"))).toEqual(["doubtful", "doubtful", "doubtful"]);
  });

  it("refuses what would give a wrong answer", () => {
    const header = Header.from({ EXTCORR: true });
    expect(() => stackSpectra([flat(1), flat(2), flat(1)])).toThrow(/same values/);
    expect(() => stackSpectra([flat(1), flat(2, 1, { header })])).toThrow(/Correct all or none/);
    expect(() => stackSpectra([flat(1, 1, { unit: "Jy" }), flat(2, 1, { unit: "electron" })])).toThrow(
      /cannot be converted/,
    );
    expect(() => stackSpectra([flat(1), flat(2, 1, {}, 30)])).toThrow(/too little good signal/);
    expect(() => stackSpectra([flat(1), flat(2)], { scaleAtAngstrom: 550 })).toThrow(/runs from 5000 to 5798/);
  });
});

describe("extinct", () => {
  const header = Header.from({ AIRMASS: 1.5, TELESCOP: "Gemini-North" });

  it("applies the site's curve or the user's, once", () => {
    const spectrum = flat(1, 1, { header });
    const corrected = correctExtinction(spectrum);
    // Mauna Kea loses 0.125 magnitudes per airmass at 5000 Angstrom (Buton et al. 2013).
    expect(corrected.flux[0] / spectrum.flux[0]).toBeCloseTo(10 ** (0.4 * 1.5 * 0.125), 9);
    expect(() => correctExtinction(corrected)).toThrow(/already corrected/);
    const own = correctExtinction(spectrum, { airmass: 2, curveFile: fileWith("400 0.5\n500 0.25\n600 0.2\n") });
    expect(own.uncertainty[0] / 0.02).toBeCloseTo(10 ** 0.2, 9);
  });

  it("guesses neither the site nor the airmass", () => {
    expect(() => correctExtinction(flat(1), { site: "Paranal" })).toThrow(/no airmass/);
    expect(() => correctExtinction(flat(1), { airmass: 1.2 })).toThrow(/--site or --curve/);
    expect(() => correctExtinction(flat(1), { airmass: 1.2, site: "Paranl" })).toThrow(/Did you mean Paranal/);
  });
});

describe("divide and gradient", () => {
  it("a ratio is flagged where the divisor is weak, is not divided again, and warns of unequal airmasses", () => {
    const divisor = flat(2, 1, { header: Header.from({ AIRMASS: 1.8 }) });
    divisor.flux[5] = 0.01;
    const ratio = divideSpectra(flat(1, 3, { header: Header.from({ AIRMASS: 1.1 }) }), divisor, {
      scaleAtAngstrom: 5500,
    });
    expect([ratio.mask[5], ratio.mask[6]]).toEqual([1, 0]);
    expect(ratio.notes.join()).toMatch(/airmass is 1.1 and the divisor's 1.8/);
    expect(measureGradient(ratio).level).toBeCloseTo(1, 1);
    expect(() => divideSpectra(ratio, divisor)).toThrow(/already a ratio/);
  });

  it("spectra that were scaled to 1 still remember their kind of flux", () => {
    const stack = (seed, unit) =>
      stackSpectra([seed, seed + 1].map((each) => convertSpectrum(flat(each, 1, { unit: "erg/s/cm2/A" }), { unit })));
    const { gradient, uncertainty } = measureGradient(
      divideSpectra(stack(1, "erg/s/cm2/A"), stack(3, "Jy"), { scaleAtAngstrom: 5400 }),
    );
    expect(Math.abs(gradient)).toBeLessThan(3 * uncertainty);
    expect(uncertainty).toBeLessThan(1);
  });

  it("the gradient is relative to the reference, and skips what lies between the ranges", () => {
    const line = (at) => 2 + 4e-4 * (at - 5000) + (Math.abs(at - 5400) < 50 ? 5 : 0);
    const spectrum = exact(PIXELS, line, { uncertainty: PIXELS.map(() => 0.01) });
    const ranges = [
      [5000, 5300],
      [5500, 5700],
    ];
    expect(measureGradient(spectrum, { ranges, referenceAngstrom: 5000 }).gradient).toBeCloseTo(20, 9);
    expect(measureGradient(spectrum, { ranges }).gradient).toBeCloseTo(40 / 2.14, 9);
    expect(measureGradient(spectrum).notes.join()).toMatch(/strays from a straight line/);
    expect(() => measureGradient(spectrum, { ranges: [[500, 570]] })).toThrow(/no pixel from 500 to 570/);
  });

  it("extractions that disagree widen the gradient's error", () => {
    const spectrum = flat(1);
    const boxFlux = spectrum.flux.map((value, i) => value + 1e-4 * (PIXELS[i] - 5399));
    expect(
      measureGradient({ ...spectrum, boxFlux, boxUncertainty: spectrum.uncertainty }).extractionUncertainty,
    ).toBeCloseTo(10, 1);
  });
});

describe("bin, qual and splice", () => {
  it("bins sum counts, average densities, and stand where their good pixels are", () => {
    const ramp = (unit) =>
      flagSpectrum(
        exact(grid(5000, 1, 11), (at) => at - 5000, { unit }),
        {
          bad: [
            [5001, 5001],
            [5007, 5008],
          ],
        },
      );
    const binned = binSpectrum(ramp("Jy"), { factor: 3 });
    expect([...binned.wavelength, ...binned.flux, ...binned.mask]).toEqual([5002.5, 5005, 5009, 2.5, 5, 9, 0, 0, 1]);
    expect(binSpectrum(ramp("electron"), { factor: 3 }).flux[1]).toBe(15);
  });

  it("flags come and go, but a pixel without a value stays flagged", () => {
    const spectrum = exact(grid(5000, 1, 5), (at) => (at === 5002 ? NaN : 1));
    const flagged = flagSpectrum(spectrum, { bad: [[5000.5, 5003.5]] });
    expect([...flagged.mask]).toEqual([0, 1, 17, 1, 0]);
    const cleared = flagSpectrum(flagged, { good: [[5000, 5002]] });
    expect([...cleared.mask, ...spectrum.mask]).toEqual([0, 0, 16, 1, 0, 0, 0, 16, 0, 0]);
    expect(cleared.notes.join()).toMatch(/could not be unflagged/);
  });

  it("a splice warns of a step in level, or takes it out", () => {
    const pieces = [noisy(new Random(2), grid(5600, 5, 200), () => 2, 0.02), flat(1)];
    expect(spliceSpectra(pieces).notes.join()).toMatch(/0\.\d+ \+- [\d.]+ times as bright/);
    const whole = spliceSpectra(pieces, { scale: true });
    expect([whole.wavelength[0], whole.wavelength.at(-1)]).toEqual([5000, 6595]);
    // The 40 pixels of overlap fix the scale to 0.3%.
    expect(Math.abs(average(whole.flux.slice(-100)) - 1)).toBeLessThan(0.01);
    expect(() =>
      spliceSpectra([flat(1), exact(grid(7000, 1, 9), () => 1, { uncertainty: grid(1, 0, 9) })], { scale: true }),
    ).toThrow(/do not overlap/);
  });
});

describe("rv", () => {
  const lines = star(4900, 5300, 0.25, 2);
  const moving = (kmS, more = {}, truth = lines) =>
    noisy(new Random(3), grid(5000, 0.1, 1500), (at) => truth(at / (1 + kmS / 299792.458)), 0.02, more);
  const template = exact(grid(4950, 0.05, 5000), lines, { medium: "air" });

  it("applies BERV, the template's velocity and its medium", () => {
    const spectrum = moving(40, { header: Header.from({ BERV: -25 }) });
    const result = measureVelocity(spectrum, convertSpectrum(template, { medium: "vacuum" }), {
      templateVelocityKmS: 7,
    });
    expect(Math.abs(result.velocityKmS - 40)).toBeLessThan(0.3);
    expect(Math.abs(result.barycentricKmS - 22)).toBeLessThan(0.3);
  });

  it("measures emission lines with no continuum", () => {
    const emission = (at) => 1 - lines(at);
    const result = measureVelocity(moving(-321, {}, emission), exact(grid(4950, 0.05, 5000), emission));
    expect(Math.abs(result.velocityKmS + 321)).toBeLessThan(0.3);
  });

  it("gives no velocity for noise, for another star, or from beyond the range", () => {
    for (const spectrum of [moving(0, {}, () => 1), moving(0, {}, star(4900, 5300, 0.25, 2, 5)), moving(600)])
      expect(() => measureVelocity(spectrum, template, { limitKmS: 300 })).toThrow(/at no shift in the range/);
  });

  it("warns of a second set of lines", () => {
    const binary = moving(0, {}, (at) => lines(at) + lines(at * 1.0005));
    expect(measureVelocity(binary, template).notes.join()).toMatch(/second peak/);
  });
});
