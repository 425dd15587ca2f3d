import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { writeFits } from "../../src/fits/file.js";
import { Header } from "../../src/fits/header.js";
import { simulateGmosIfu } from "../../src/simulate/gemini/gmos-ifu.js";
import { maskDefinition } from "../../src/simulate/gemini/gmos-ifu-unit.js";
import { writeSpectralNight } from "../../src/simulate/spectra/night.js";
import { BIN, fitsverifyErrors, lacks, python, ROOT, scratch } from "../support/environment.js";

const readJson = (...parts) => JSON.parse(readFileSync(join(...parts), "utf8"));

function simulated(options) {
  const [raw, out] = [scratch(), scratch()];
  writeSpectralNight(simulateGmosIfu({ binning: 2, exposures: 1, seeing: 0.5, ...options }), raw);
  // Vitest gives up on a worker that blocks for a minute, as this can on a busy machine.
  const run = async (...args) => {
    const [status] = await once(
      spawn(process.execPath, [BIN, "run", raw, "-o", out, "-j", "1", ...args], { stdio: "ignore" }),
      "exit",
    );
    return { status, ...readJson(out, "summary.json") };
  };
  return { raw, out, run, truth: readJson(raw, "truth/truth.json") };
}

describe.skipIf(lacks("python:astropy", "fitsverify"))("two slits, five blocks of each", () => {
  let night;
  let summary;
  let figures;
  beforeAll(async () => {
    night = simulated({ seed: 11, blocks: 5, biases: 1 });
    summary = await night.run("--only", "Simulated field", "--set", "subtractFibreSky:write_outputs=true");
    const scorer = `import contextlib, io, runpy
with contextlib.redirect_stdout(io.StringIO()):
    result = runpy.run_path(${JSON.stringify(join(ROOT, "bench/peers/score_gmos_ifu.py"))})["figures"]`;
    figures = python(scorer, night.raw, night.out);
  });

  test("every product is good and valid, and the report maps the fibres", () => {
    expect(summary.status).toBe(0);
    expect(summary.problems.filter(({ severity }) => severity !== "info")).toEqual([]);
    expect(summary.products.map(({ kind }) => kind).sort()).toEqual([
      "arc",
      "bias",
      "cube",
      "flat",
      "rss",
      "sensitivity",
      "spectrum",
    ]);
    for (const { path } of summary.products) expect(fitsverifyErrors(join(night.out, path))).toBe("");
    expect(readFileSync(join(night.out, "report/index.html"), "utf8")).toContain("Fibre map: the object field");
  });

  test("every live fibre is identified, although some are dead and some miss the detector", () => {
    expect(figures.offChipFibres).toBeGreaterThan(4);
    expect(figures.misidentified).toBe(0);
  });

  test("the traces follow the flexure", () => {
    const shifts = (list, key) => list.filter((each) => ["science", "standard", "arc"].includes(each[key]));
    for (const { file, flexure } of shifts(night.truth.frames, "type")) {
      const { qa } =
        summary.products.find(({ kind, inputs }) => kind === "arc" && inputs[0].endsWith(file)) ??
        summary.frames.find((frame) => frame.file.endsWith(file));
      if (qa) expect((qa.traceShiftPixels[0] + qa.traceShiftPixels[1]) / 2).toBeCloseTo(flexure, 1);
    }
    expect.assertions(2);
  });

  test("wavelengths and the disc's velocities are right to a tenth of a pixel", () => {
    expect(figures.wavelength99Pixels).toBeLessThan(0.1);
    expect(figures.fibreVelocityRmsPixels).toBeLessThan(0.1);
    expect(figures.cubeVelocityWorstPixels).toBeLessThan(0.1);
  });

  test("the star has its flux and its place, and keeps still", () => {
    expect(Math.abs(figures.fluxRatio - 1)).toBeLessThan(0.03);
    expect(figures.starPlaceArcsec).toBeLessThan(0.03);
    expect(figures.centroidDriftSpaxels).toBeLessThan(0.1);
  });

  test("the errors are honest, and cosmic rays are gone", () => {
    for (const name of ["residualOverSigma", "brightResidualOverSigma", "skyLineResidualOverSigma"])
      expect(Math.abs(figures[name] - 1), name).toBeLessThan(0.1);
    expect(figures.shareBeyondFiveSigma).toBeLessThan(2e-4);
  });
});

describe.skipIf(lacks("python:astropy"))("the blue slit alone, with no standard or bias", () => {
  let night;
  beforeAll(() => {
    night = simulated({ seed: 12, mask: "IFU-B", blocks: 2, biases: 0, standards: 0 });
  });

  test("a table that is not the unit's is refused", async () => {
    const mdf = join(scratch(), "other.fits");
    writeFits(mdf, [{ header: new Header() }, maskDefinition(night.truth.fibres.slice(0, 50))]);
    const { status, products, problems } = await night.run("--set", `mdf=${mdf}`);
    expect([status, products]).toEqual([1, []]);
    expect(problems.map(({ message }) => message).join()).toMatch(
      /blue slit, at column \d+, shows \d+ fibres in 2 blocks, but the mask table has 49 in 1/,
    );
  });

  test("the user's table, wavelength grid and tracing settings are followed", async () => {
    const mdf = join(scratch(), "mine.fits");
    const table = maskDefinition(night.truth.fibres);
    table.data.set(70, "BEAM", -1);
    writeFits(mdf, [{ header: new Header() }, table]);
    const settings = [
      `mdf=${mdf}`,
      "w1=6600",
      "w2=6800",
      "dw=2",
      "startpos=300",
      "traceFibres:order=2",
      "traceFibres:threshold=2000",
    ];
    const { status, products } = await night.run(...settings.flatMap((setting) => ["--set", setting]));
    expect(status).toBe(0);
    expect(products.find(({ kind }) => kind === "flat").qa.fibresLost).toContain(821);
    const { wavelengths, flagged, centre } = python(
      `hdus = fits.open(args[0])
header, data = hdus["SCI"].header, hdus["SCI"].data
wavelength = header["CRVAL1"] + header["CD1_1"] * np.arange(data.shape[1])
line = (data.sum(0) - np.median(data.sum(0)))[abs(wavelength - 6700) < 9]
result = {"wavelengths": [wavelength[0], wavelength[-1], len(wavelength)], "flagged": (hdus["DQ"].data[hdus["SPAXELS"].data["NO"] == 821] > 0).all(),
          "centre": float((line * wavelength[abs(wavelength - 6700) < 9]).sum() / line.sum())}`,
      join(night.out, products.find(({ kind }) => kind === "rss").path),
    );
    expect([wavelengths, flagged]).toEqual([[6600, 6800, 101], true]);
    // The disc turns at no more than 130 km/s.
    expect(Math.abs(centre - 6700)).toBeLessThan(2.9);
  });

  test("an arc that lies far from where its header puts it is refused", async () => {
    for (const { file } of night.truth.frames) {
      const text = readFileSync(join(night.raw, file), "latin1");
      writeFileSync(join(night.raw, file), text.replace(/(CENTWAVE= +)625/, "$1650"), "latin1");
    }
    const { status, products, problems } = await night.run();
    expect([status, products.map(({ kind }) => kind)]).toEqual([1, ["flat"]]);
    expect(problems.map(({ message }) => message).join()).toMatch(/but the header implies .* Check its mask, grating/);
  });
});
