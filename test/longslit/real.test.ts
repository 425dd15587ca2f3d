import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { DATA, fitsverifyErrors, lacks, python } from "../support/environment.js";
import { middle, reduce } from "../support/nights.js";
import { columnsOf } from "./support.js";

// Positions and wavelengths are from an independent reduction of these frames with astropy.
const KAST_LINES = [
  [245.91, 3650.15],
  [497.31, 3888.65],
  [658.76, 4046.56],
  [690.29, 4077.83],
  [968.05, 4358.33],
  [1077.74, 4471.48],
  [1275.34, 4678.15],
  [1308.44, 4713.15],
  [1390.2, 4799.91],
  [1504.31, 4921.93],
  [1591.44, 5015.68],
  [1656.36, 5085.82],
  [1999.7, 5460.74],
];
const EFOSC_LINES = [
  [323.64, 3888.65],
  [415.61, 4158.59],
  [519.26, 4471.48],
  [597.58, 4713.15],
  [665.14, 4921.93],
  [695.13, 5015.68],
  [966.18, 5875.62],
];
const GMOS_LINES = [
  [187.81, 9122.97],
  [577.07, 8521.44],
  [841.02, 8115.31],
  [1154.62, 7635.11],
  [1240.61, 7503.87],
  [1594.84, 6965.43],
];

function expectLines({ qa, verdict }, known) {
  expect(verdict).toBe("good");
  for (const [pixel, angstrom] of known) {
    const found = qa.lines.find(([, listed]) => Math.abs(listed - angstrom) < 0.1);
    expect(Math.abs(found?.[0] - pixel), `${angstrom} Å`).toBeLessThan(0.3);
  }
}

const named = ({ summary }, kind, object) =>
  summary.products.find((product) => product.kind === kind && product.object.startsWith(object));

/** How far the highest pixel near a wavelength stands above its surroundings, in sigma. */
function spike({ WAVELENGTH, FLUX, UNCERTAINTY }, angstrom, within) {
  const near = (reach) => [...FLUX.keys()].filter((i) => Math.abs(WAVELENGTH[i] - angstrom) < reach);
  const level = middle(near(6 * within).map((i) => FLUX[i]));
  return Math.max(...near(within).map((i) => (FLUX[i] - level) / UNCERTAINTY[i]));
}

/** The wavelength about which a feature is most nearly symmetric. */
function centreOf(wavelength, values, guess, halfWidth) {
  let centre = guess;
  for (let pass = 0; pass < 30; pass++) {
    const near = [...values.keys()].filter((i) => Math.abs(wavelength[i] - centre) < 3 * halfWidth);
    const [first, last] = [near[0], near.at(-1)];
    const level = (i) => values[first] + ((values[last] - values[first]) * (i - first)) / (last - first);
    const weights = near.map(
      (i) => Math.abs(values[i] - level(i)) * Math.exp(-0.5 * ((wavelength[i] - centre) / halfWidth) ** 2),
    );
    centre = near.reduce((sum, i, k) => sum + weights[k] * wavelength[i], 0) / weights.reduce((a, b) => a + b);
  }
  return centre;
}

const AGAINST_PYPEIT = `theirs, ours = fits.getdata(args[0], 1), fits.getdata(args[1], 1)
vacuum = theirs["OPT_WAVE"] / 0.999925
s = (1e4 / vacuum) ** 2
air = vacuum / (1 + 8.34254e-5 + 2.406147e-2 / (130 - s) + 1.5998e-4 / (38.9 - s))
use = (air > 3900) & (air < 5300) & (ours["DQ"] == 0)
bands = [use & (air > start) & (air < start + 350) for start in range(3900, 5300, 350)]
result = dict(
    angstrom=np.abs(ours["WAVELENGTH"] - air)[use].max(),
    counts=[ours["COUNTS"][band].sum() / theirs["OPT_COUNTS"][band].sum() for band in bands],
    signalToNoise=np.median((ours["FLUX"] / ours["UNCERTAINTY"])[use])
    / np.median((theirs["OPT_COUNTS"] * np.sqrt(theirs["OPT_COUNTS_IVAR"]))[use]))`;

describe.skipIf(lacks("data", "python:astropy", "python:specutils", "fitsverify")).each([undefined, "generic"])(
  "with instrument %s",
  (instrument) => {
    describe("the Kast night", () => {
      const folder = join(DATA, "nights/shane_kast_blue");
      let night;
      let path;
      beforeAll(async () => {
        night = await reduce(folder, { instrument });
        path = join(night.output, named(night, "spectrum", "J1217").path);
      });

      test("is typed, solved and sky-subtracted", () => {
        const types = night.summary.frames.map(({ type }) => type).sort();
        expect(types.join(" ")).toBe("arc bias bias bias flat flat flat other science standard");
        expectLines(night.product("arc"), KAST_LINES);
        expect(night.product("arc").qa.rmsPixels).toBeLessThanOrEqual(0.1);
        expect(named(night, "spectrum", "J1217").verdict).toBe("good");
        expect(named(night, "spectrum2d", "J1217").qa.skyResidual).toBeLessThan(1.1);
        expect(spike(columnsOf(path), 4240, 5)).toBeLessThan(4);
      });

      test("agrees with PypeIt", () => {
        const { angstrom, counts, signalToNoise } = python(
          AGAINST_PYPEIT,
          join(folder, "reference/spec1d_b27.fits"),
          path,
        );
        expect(angstrom).toBeLessThan(0.3);
        for (const ratio of counts) expect(Math.abs(ratio - 1)).toBeLessThan(0.05);
        expect(signalToNoise).toBeGreaterThan(0.97);
      });

      if (!instrument)
        test("gives files that conform, and that specutils opens", () => {
          for (const product of night.summary.products)
            expect(fitsverifyErrors(join(night.output, product.path))).toBe("");
          const script = `from specutils import Spectrum1D
spectrum = Spectrum1D.read(args[0])
result = [str(spectrum.spectral_axis.unit), spectrum.flux.unit.is_equivalent("erg/(s cm2 Angstrom)"), spectrum.uncertainty.array[1000]]`;
          const [unit, isFlux, sigma] = python(script, path);
          expect([unit, isFlux]).toEqual(["Angstrom", true]);
          expect(sigma / columnsOf(path).UNCERTAINTY[1000]).toBeCloseTo(1, 6);
        });
    });

    test("the EFOSC2 spectra are solved, corrected for flexure and cleaned", async () => {
      const folder = join(DATA, "nights/ntt_efosc2");
      // The images, all from the 28th, are tested with the other imaging nights.
      const files = readdirSync(folder).filter((name) => !name.includes("-28T"));
      const night = await reduce(
        files.map((name) => join(folder, name)),
        { instrument },
      );
      expectLines(night.product("arc"), EFOSC_LINES);
      const [quasar, star] = ["J0618", "EG21"].map((object) =>
        columnsOf(join(night.output, named(night, "spectrum", object).path)),
      );
      const [science, standard] = ["J0618", "EG21"].map((object) => named(night, "spectrum2d", object).qa);
      expect(Math.abs(science.flexureAngstrom - 5.3)).toBeLessThan(1);
      expect(Math.abs(centreOf(quasar.WAVELENGTH, quasar.SKY, 5575, 6) - 5577.34)).toBeLessThan(0.9);
      expect(Math.abs(standard.flexureAngstrom + 30)).toBeLessThan(3);
      expect(Math.abs(centreOf(star.WAVELENGTH, star.FLUX, 4865, 20) - 4861.3)).toBeLessThan(3);
      expect(Math.max(science.skyResidual, standard.skyResidual)).toBeLessThan(1.1);
      expect(spike(quasar, 4090, 15)).toBeLessThan(4);
      const places = night.summary.products.filter(
        ({ kind, object }) => kind === "spectrum" && object.startsWith("J0618"),
      );
      for (const [i, place] of [544.2, 288.6, 691.8].entries())
        expect(Math.abs(columnsOf(join(night.output, places[i].path)).TRACE[599] - place)).toBeLessThan(0.5);
    });
  },
);

test.skipIf(lacks("data"))("the real GMOS arc is mosaicked and solved", async () => {
  expectLines((await reduce(join(DATA, "gemini/gmos_raw/arc_gmosn_ham"))).product("arc"), GMOS_LINES);
});
