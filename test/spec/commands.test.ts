import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PNG } from "pngjs";
import { beforeAll, describe, expect, it } from "vitest";
import { Header } from "../../src/array/header.js";
import { Table } from "../../src/array/table.js";
import { openFits, writeFits } from "../../src/fits/file.js";
import { readTable } from "../../src/fits/table.js";
import { Random } from "../../src/simulate/random.js";
import { plotSpectra, readSpectra, readSpectrum, writeSpectrum } from "../../src/spectra.js";
import { cli, fitsverifyErrors, lacks, scratch } from "../support/environment.js";
import { grid, noisy, star } from "./support.js";

const folder = scratch();
const at = (name) => join(folder, name);
const spec = (line) => cli(["spec", ...line.split(" ")], { cwd: folder });
const random = new Random(8);
const sun = star(4900, 7200, 5, 40);
const observed = (truth, cards, shift = 0) =>
  noisy(random, grid(5000 + shift, 3, 700), truth, 0.02, {
    unit: "electron",
    header: Header.from({ OBSERVAT: "Gemini-North", ...cards }),
  });

function succeeds(line) {
  const { status, stdout, stderr } = spec(line);
  expect(status, stderr).toBe(0);
  return stdout;
}

describe("nightmill spec", () => {
  beforeAll(() => {
    for (const k of [1, 2, 3])
      writeSpectrum(
        at(`rock${k}.fits`),
        observed((x) => sun(x) * (1 + 2e-4 * (x - 6000)), { AIRMASS: 1.2 }, k),
      );
    writeSpectrum(
      at("sun.csv"),
      observed((x) => 3 * sun(x + 4), { AIRMASS: 1.2 }),
    );
  });

  it("goes from exposures to a reflectance gradient, and changes no input", () => {
    const before = readFileSync(at("rock1.fits"));
    writeFileSync(at("list"), "rock2.fits\nrock3.fits\nsun.csv\n");
    succeeds("extinct rock1.fits @list -o above");
    succeeds("stack above/rock1.fits above/rock2.fits above/rock3.fits --scale-at 6000 -o stack.fits");
    succeeds("divide stack.fits above/sun.fits --shift measure --scale-at 6000 -o ratio.csv");
    succeeds("qual ratio.csv --bad 6850:6900 --in-place");
    succeeds("bin ratio.csv --factor 10 -o binned.fits");
    const result = JSON.parse(succeeds("gradient binned.fits --range 5200:6800 --json --plot fit.svg"));
    expect(Math.abs(result.gradient - 20)).toBeLessThan(3 * result.uncertainty);
    expect(result.uncertainty).toBeLessThan(0.2);
    expect(readSpectrum(at("binned.fits")).header.number("DIVSHIFT")).toBeCloseTo(4, 0);
    expect(readFileSync(at("rock1.fits"))).toEqual(before);
    if (!lacks("fitsverify")) expect(fitsverifyErrors(at("binned.fits"))).toBe("");
    const { status, stderr } = spec("extinct above/rock1.fits rock2.fits -o again");
    expect([status, stderr]).toEqual([1, expect.stringMatching(/rock1.fits: .*already corrected/)]);
  });

  it("measures a velocity, exports, splices and describes", () => {
    expect(JSON.parse(succeeds("rv rock1.fits --template sun.csv --json")).velocityKmS).toBeCloseTo(
      (4 / 6000) * 3e5,
      -1.5,
    );
    succeeds("export rock1.fits --format log --step 300 --to-medium vacuum -o log.fits");
    succeeds("splice rock1.fits rock2.fits -o both.fits");
    const [log, both] = succeeds("info log.fits both.fits --json")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(log).toMatchObject({ medium: "vacuum", pixels: Math.ceil(Math.log(7098 / 5001) / 1e-3) });
    expect(both.signalToNoise).toBeGreaterThan(60);
  });

  it("overwrites neither an input nor a stranger's file", () => {
    writeFileSync(at("thesis.txt"), "5000 1.5\n5001 1.6\n");
    for (const [line, message] of [
      ["stack rock1.fits rock2.fits -o rock2.fits", /one of the inputs/],
      ["export rock1.fits -o thesis.txt", /did not write it/],
      ["qual thesis.txt --bad 5000:5001 --in-place", /only nightmill's own/],
    ]) {
      const { status, stderr } = spec(line);
      expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    }
    expect(readFileSync(at("thesis.txt"), "utf8")).toBe("5000 1.5\n5001 1.6\n");
  });

  it("a product that is changed in place keeps all else that it holds", () => {
    const aperture = (name, level) => ({
      header: Header.from({ EXTNAME: name }),
      data: new Table([
        { name: "WAVELENGTH", values: [5000, 5500], unit: "Angstrom" },
        ...Object.entries({ FLUX: level, UNCERTAINTY: 1, DQ: 0, TRACE: 40 }).map(([column, value]) => ({
          name: column,
          values: [value, value],
        })),
      ]),
    });
    const provenance = { header: Header.from({ EXTNAME: "PROVENANCE" }), data: Table.from({ filename: ["b27.fits"] }) };
    writeFits(at("product.fits"), [
      { header: Header.from({ BERV: 3.5 }) },
      aperture("SPECTRUM", 10),
      aperture("SPECTRUM2", 20),
      provenance,
    ]);
    succeeds("extinct product.fits --site Keck --airmass 2 --in-place");
    const spectra = readSpectra(at("product.fits"));
    expect(
      spectra.map(({ flux, medium, header }) => [(flux[0] / 10 ** 0.1).toFixed(6), medium, header.get("BERV")]),
    ).toEqual([
      ["10.000000", "air", 3.5],
      ["20.000000", "air", 3.5],
    ]);
    const tables = openFits(at("product.fits"))
      .hdus.slice(1)
      .map((hdu) => readTable(hdu));
    expect([tables[1].get(0, "TRACE"), tables[2].get(0, "filename")]).toEqual([40, "b27.fits"]);
  });
});

describe("plots", () => {
  const title = 'η Car <b>&"';
  const step = noisy(random, grid(5000, 3, 700), (x) => (x < 6050 ? 1 : 2), 0.01);

  it("a PNG has the curve where the spectrum is", async () => {
    await plotSpectra(at("a.png"), step);
    const { width, height, data } = PNG.sync.read(readFileSync(at("a.png")));
    const blueRow = (share) =>
      grid(0, 1, height).find(
        (y) =>
          data[4 * (y * width + Math.round(share * width))] < 100 &&
          data[4 * (y * width + Math.round(share * width)) + 2] > 160,
      );
    expect(blueRow(0.3) / height).toBeGreaterThan(0.75);
    expect(blueRow(0.8) / height).toBeLessThan(0.25);
  });

  it("a title stays text in SVG, and the command refuses other formats", async () => {
    await plotSpectra(at("a.svg"), step, { title });
    expect(readFileSync(at("a.svg"), "utf8")).toContain(">η Car &lt;b&gt;&amp;&quot;</text>");
    expect(spec("plot sun.csv -o a.jpg").stderr).toMatch(/\.png, \.svg or \.pdf/);
  });

  it.skipIf(lacks("pdftotext"))("poppler reads a PDF's labels", async () => {
    await plotSpectra(at("a.pdf"), step, { title });
    const { stdout, stderr } = spawnSync("pdftotext", [at("a.pdf"), "-"], { encoding: "utf8" });
    expect(stderr).toBe("");
    for (const text of [title, "Wavelength in air (Å)", "6000"]) expect(stdout).toContain(text);
  });
});
