import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readSpectra } from "../../src/formats/read.js";
import { loadInstrument } from "../../src/instruments/index.js";
import { fitsverifyErrors, lacks, scratch } from "../support/environment.js";
import { middle, reduce, scatter } from "../support/nights.js";
import { againstTruth, ordersIn, range, windowOf, writeEchelle } from "./support.js";

async function reduceEchelle(spectrograph, options = {}, { keep, ...run } = {}) {
  const raw = writeEchelle(spectrograph, options, keep);
  const night = await reduce(raw, run);
  const path = join(night.output, night.product("echelle")?.path ?? night.said);
  const orders = ordersIn(path);
  return {
    ...night,
    raw,
    path,
    orders,
    numbers: orders.map(({ order }) => order).reverse(),
    ...againstTruth(raw, orders),
  };
}

function expectSound(night) {
  expect(night.product("echelle").verdict, night.said).toBe("good");
  expect(night.pixelsOff).toBeLessThan(0.1);
  expect(night.worstLabel).toBeLessThan(0.1);
  expect(Math.abs(night.pullScatter - 1)).toBeLessThan(0.1);
  expect(Math.abs(night.ratio - 1)).toBeLessThan(0.06);
  expect(night.usable).toBeGreaterThan(0.9);
}

describe("a slit echelle", () => {
  test("MIKE's red arm: the airglow undoes the flexure, and a dark order is named and skipped", async () => {
    const night = await reduceEchelle(
      windowOf("mike-red", [54, 62], 1300),
      { dark: [58] },
      { set: ["extractOrders:write_2d=true"] },
    );
    expectSound(night);
    expect(night.numbers).toEqual(range(54, 62).filter((order) => order !== 58));
    expect(night.said).toMatch(/could not be traced, and are left out: 58\./);
    expect(Math.abs(night.summary.frames.at(-1).qa.flexurePixels)).toBeCloseTo(0.6, 1);
    expect(night.summary.products.filter(({ kind }) => kind === "spectrum2d")).toHaveLength(2);
    if (!lacks("fitsverify"))
      for (const { path } of night.summary.products) expect(fitsverifyErrors(join(night.output, path))).toBe("");
  });

  test("MagE: the flash and dome flats are joined, and a star fainter than the sky survives it", async () => {
    const night = await reduceEchelle(windowOf("mage", [11, 19], 800), { electrons: 60, exposures: 1 });
    expect(night.numbers).toEqual(range(11, 19));
    expect(night.said).toMatch(/dome for \d orders?, flash for [1-9]/);
    expect(night.worstLabel).toBeLessThan(0.1);
    expect(Math.abs(night.pullScatter - 1)).toBeLessThan(0.1);
    expect(Math.abs(night.ratio - 1)).toBeLessThan(0.1);
  });

  test("is told from a fibre by its flats when no header speaks", async () => {
    const { cards } = windowOf("fibre-echelle", [90, 99]);
    const night = await reduceEchelle(
      windowOf("mike-blue", [80, 88], 1024, { cards, overscan: 0, flats: ["quartz"], transposed: false }),
      { exposures: 1 },
    );
    expect(night.product("flat").qa).toMatchObject({ feed: "slit", dispersionAxis: "x" });
    expect(night.numbers).toEqual(range(80, 88));
    expectSound(night);
  });
});

describe("a fibre echelle that no header names", () => {
  const small = windowOf("fibre-echelle", [88, 101], 1200);

  test("is recognised, numbered and solved with no figures, and its orders merge without steps", async () => {
    const night = await reduceEchelle(small);
    expect(night.numbers).toEqual(range(88, 101));
    expectSound(night);
    expect(night.orders.every(({ SKY }) => SKY.every((level) => level === 0))).toBe(true);
    // The star and the lamp are both level, so but for the star's lines their ratio is too.
    const [merged] = readSpectra(join(night.output, night.product("spectrum").path));
    const stretches = range(0, Math.floor(merged.flux.length / 100) - 1).map((i) =>
      middle(merged.flux.subarray(100 * i, 100 * i + 100)),
    );
    expect(scatter(stretches) / middle(stretches)).toBeLessThan(0.01);
  });

  test("with no flats is traced on the star, and says what that costs", async () => {
    const night = await reduceEchelle(small, { flats: 0, exposures: 1 });
    expect(night.numbers).toEqual(range(88, 101));
    expect(night.worstLabel).toBeLessThan(0.1);
    expect(night.said).toMatch(/no blaze/);
    expect(night.product("spectrum")).toBeUndefined();
  });

  test("a short TOML file declares one whose orders are too few to recognise", async () => {
    const instrument = join(scratch(), "mine.toml");
    writeFileSync(
      instrument,
      'name = "mine"\n[echelle]\nfeed = "fiber"\norder_wavelength = 570000\norder_dispersion = 5\n',
    );
    const night = await reduceEchelle(windowOf("fibre-echelle", [96, 99], 1500), { exposures: 1 }, { instrument });
    expect(night.numbers).toEqual(range(96, 99));
    expect(night.worstLabel).toBeLessThan(0.1);
    writeFileSync(instrument, 'name = "mine"\n[echelle]\norder_wavelenght = 570000\n');
    await expect(loadInstrument(instrument)).rejects.toThrow(/order_wavelength/);
  });
});
