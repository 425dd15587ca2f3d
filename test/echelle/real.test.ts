import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openFits } from "../../src/fits/file.js";
import { readTable } from "../../src/fits/index.js";
import { readSpectra } from "../../src/formats/read.js";
import { solveEchelle, wavelengthOf } from "../../src/science/echelle/wavelength/solve.js";
import { lampList, vacuumToAir } from "../../src/science/spectra/wavelength/index.js";
import { DATA, lacks, python } from "../support/environment.js";
import { editLog, middle, reduce } from "../support/nights.js";
import { ordersIn, range } from "./support.js";

const UNLIT = 64;
const FOLDER = join(DATA, "spectrographs");
const asArc = (flux, index) => ({ index, flux, variance: flux.map((level) => Math.abs(level) + 10) });

/** Extracted orders, each with its number and its published [pixel, air Å]. */
function published(name) {
  const { hdus } = openFits(join(FOLDER, name));
  const table = readTable(hdus[1]);
  const lines = hdus[2] ? [...readTable(hdus[2])] : [];
  return [...table].map((row, index) => ({
    ...asArc(Float64Array.from(row.FLUX ?? row.flux), index),
    number: Number(row.ORDER ?? row.order),
    points: row.wave
      ? range(3, 17).map((k) => [100 * k, vacuumToAir(row.wave[100 * k])])
      : lines.filter(({ ORDER }) => ORDER === row.ORDER).map(({ PIXEL, WAVE_AIR }) => [PIXEL, WAVE_AIR]),
  }));
}

const pixelsOff = (order, [x, angstrom]) =>
  (wavelengthOf(order, x, 2048) - angstrom) / (wavelengthOf(order, x + 0.5, 2048) - wavelengthOf(order, x - 0.5, 2048));

describe.skipIf(lacks("data"))("the eShel night, with no options", () => {
  const raw = join(FOLDER, "echelle_eshel/raw");
  let night;
  beforeAll(async () => {
    night = await reduce(raw);
  });

  test("is numbered and solved as an independent reduction has it", () => {
    expect(night.product("echelle").verdict).toBe("good");
    expect(night.product("image")).toBeUndefined();
    expect(night.product("arc").qa.rmsAngstrom).toBeLessThan(0.03);
    expect(night.product("echelle").qa.gain).toBeCloseTo(2.2, 0);
    const orders = ordersIn(join(night.output, night.product("echelle").path));
    const rows = readFileSync(join(FOLDER, "echelle_eshel/measured_orders.tsv"), "utf8").trim().split("\n").slice(1);
    const misses = rows.flatMap((row) => {
      const [number, , , , ...measured] = row.split("\t").map(Number);
      const { WAVELENGTH, DQ } = orders.find(({ order }) => order === number);
      return [300, 700, 1100].flatMap((x, i) => (DQ[x] & UNLIT ? [] : [Math.abs(WAVELENGTH[x] - measured[i])]));
    });
    expect(misses.length).toBeGreaterThanOrEqual(65);
    expect(Math.max(...misses)).toBeLessThan(0.15);
  });

  test.skipIf(lacks("python:specutils"))("gives 51 Peg its known velocity once the log has its position", async () => {
    expect(night.said).toMatch(/no BERV/);
    editLog(join(night.output, "log.csv"), "51Peg", { ra: "22:57:27.98", dec: "+20:46:07.8" });
    const again = await reduce(raw, { output: night.output });
    expect(again.made).toEqual([night.product("echelle").path]);
    const script = `
from specutils import Spectrum1D
from scipy.optimize import curve_fit
table, speeds = fits.getdata(args[0], 1), []
dip = lambda x, level, depth, centre, sigma: level - depth * np.exp(-0.5 * ((x - centre) / sigma) ** 2)
for rest in [5172.684, 5183.604, 5383.369, 5528.405, 5569.618, 5862.357, 5889.951, 5895.924, 6024.058, 6065.482, 6122.217, 6162.173,
             6219.281, 6252.555, 6265.134, 6393.601, 6411.649, 6430.846, 6439.075, 6562.797, 6643.63, 6677.987, 6767.77]:
    near = table[(abs(table["WAVELENGTH"] - rest + 0.35) < 1.1) & (table["DQ"] == 0)]
    near = near[near["ORDER"] == near["ORDER"][near["BLAZE"].argmax()]]
    flux = near["FLUX"] / near["BLAZE"]
    speeds.append(curve_fit(dip, near["WAVELENGTH"] - rest, flux / flux.max(), [1, 0.2, -0.2, 0.3])[0][2] / rest * 299792.458)
result = [np.median(speeds) + fits.getheader(args[0])["BERV"], len(Spectrum1D.read(args[1], format="tabular-fits").flux)]`;
    const [velocity, length] = python(
      script,
      ...["echelle", "spectrum"].map((kind) => join(again.output, again.product(kind).path)),
    );
    expect(Math.abs(velocity + 33.2)).toBeLessThan(1.5);
    expect(length).toBeGreaterThan(10_000);
  });

  test("half a position in the log is refused", async () => {
    editLog(join(night.output, "log.csv"), "51Peg", { ra: "22:57:27.98", dec: "" });
    await expect(reduce(raw, { output: night.output })).rejects.toThrow(/line \d+: ra .* not a position/);
  });
});

describe.skipIf(lacks("data"))("real ThAr spectra", () => {
  test.each([
    ["mike/thar_blue_2x2.fits", { orderWavelength: 356_100, orderDispersion: 3.56 }],
    ["mike/thar_red_2x2.fits", { orderWavelength: 343_600, orderDispersion: 4.82 }],
    ["mage/magellan_mage_thar.fits", { orderWavelength: 61_700, orderDispersion: 4.66 }],
    ["mike/thar_red_3x2.fits", {}],
  ])("%s solves as published, given %j", (name, hints) => {
    const arcs = published(name);
    const { orders, doubts } = solveEchelle(arcs, lampList(["ThAr"]), hints);
    expect(doubts).toEqual([]);
    expect(orders.map(({ number }) => number)).toEqual(orders.map(({ index }) => arcs[index].number));
    const close = orders.filter(
      (order) => middle(arcs[order.index].points.map((point) => Math.abs(pixelsOff(order, point)))) < 0.3,
    );
    expect(close.length / arcs.length).toBeGreaterThanOrEqual(0.9);
  });

  test("orders that are spoilt, or miscounted, are never passed as sound", () => {
    const arcs = published("mike/thar_red_3x2.fits").slice(4, 20);
    const hints = { orderWavelength: 343_600, orderDispersion: 4.82 };
    // Lines as many and as bright as a lamp's, in an order that no lamp has.
    const shuffled = arcs.slice(0, 2).map(({ flux }, i) =>
      asArc(
        flux.map((_, x) => flux[(((x >> 6) * 13) % 32) * 64 + (x & 63)]),
        i,
      ),
    );
    expect(solveEchelle(shuffled, lampList(["ThAr"]))).toBeUndefined();
    const skipping = arcs.filter((_, i) => i !== 11).map((arc, index) => ({ ...arc, index }));
    const { orders } = solveEchelle(skipping, lampList(["ThAr"]), hints);
    expect(orders.length).toBeGreaterThan(8);
    expect(orders.map(({ number }) => number)).toEqual(orders.map(({ index }) => skipping[index].number));
    const torn = arcs.map(({ flux }, i) =>
      asArc(
        flux.map((level, x) => (x < 1200 ? level : flux[x - 40])),
        i,
      ),
    );
    expect(solveEchelle(torn, lampList(["ThAr"]), hints).doubts.join()).toMatch(/only part of each order/);
  });

  test("a raw MIKE arc, alone, is typed, trimmed, traced and solved", async () => {
    const { summary, product, open } = await reduce(join(FOLDER, "mike/raw"));
    expect(summary.frames[0].type).toBe("arc");
    expect(open("arc").extensions[0].shape).toEqual([2048, 682]);
    const { verdict, qa } = product("arc");
    expect(verdict).toBe("good");
    expect(qa.rmsPixels).toBeLessThan(0.15);
    // Another night's published lines lie a few tens of pixels off, all alike.
    const theirs = published("mike/thar_red_3x2.fits");
    const shifts = qa.lines.flatMap(([pixel, angstrom, order]) =>
      (theirs.find(({ number }) => number === order)?.points ?? [])
        .filter(([, own]) => Math.abs(own - angstrom) < 0.01)
        .map(([x]) => pixel - x),
    );
    expect(shifts.length).toBeGreaterThan(300);
    expect(Math.max(...shifts) - Math.min(...shifts)).toBeLessThan(20);
  });

  test.each([
    ["blue", 71, 106],
    ["red", 37, 70],
  ])("CarPy's %s product is read with the wavelengths that its own lamp gives", (arm, first, last) => {
    const lamps = readSpectra(join(FOLDER, `mike/carpy/hd122563${arm}_multi.fits`), { band: 5 });
    expect(lamps.map(({ order }) => order).sort((a, b) => a - b)).toEqual(range(first, last));
    const { angstrom, crowding } = lampList(["ThAr"]);
    const offsets = lamps.flatMap(({ wavelength, flux }) =>
      [...angstrom.keys()].flatMap((line) => {
        const at = Math.ceil((angstrom[line] - wavelength[0]) / (wavelength[1] - wavelength[0]));
        if (crowding[line] > 0.05 || at < 20 || at > 2020) return [];
        const near = flux.subarray(at - 15, at + 15);
        return [
          Math.abs(wavelength[at - 15 + near.indexOf(Math.max(...near))] - angstrom[line]) /
            (wavelength[1] - wavelength[0]),
        ];
      }),
    );
    expect(offsets.length).toBeGreaterThan(50);
    expect(middle(offsets)).toBeLessThan(0.6);
  });
});
